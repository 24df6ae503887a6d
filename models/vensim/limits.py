"""How large a model may be. Anything larger is refused before it takes time or memory."""

FILE_MEGABYTES = 20
EQUATIONS = 20_000  # after macros are expanded
TERMS = 200_000  # names and operators in all equations
LISTED = 600_000  # numbers, commas and brackets in all equations
NESTING = 100  # brackets within brackets
MACRO_NESTING = 20
RANGE_ELEMENTS = 100_000
ELEMENTS = 5_000_000  # of all variables together
RECURSIVE_LINKS = 2_000_000  # between elements of variables that refer to themselves
STAGES = 1_000  # of DELAY N and SMOOTH N
STEPS = 10_000_000
OPERATIONS = 20_000_000_000  # elements computed in a step, times steps
VALUES = 50_000_000  # in the results of a run, and in the pipes of DELAY FIXED
