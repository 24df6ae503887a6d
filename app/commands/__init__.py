"""The commands, one to a module, each a `command` that makes a thin call into the Python API.

A module imports only click at its top and the rest inside its command, so that help is instant.
"""
