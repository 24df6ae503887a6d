"""Vensim's functions, and how many arguments each takes."""


def _taking(count: int, names: str) -> dict[str, int]:
    return dict.fromkeys(names.split(", "), count)


REDUCTIONS = {**_taking(1, "sum, prod, vmin, vmax"), "vector select": 5}
EXTERNAL = {
    f"get {source} {what}": count
    for source in ("xls", "direct")
    for what, count in {"constants": 3, "data": 4, "lookups": 4, "subscript": 5}.items()
}
# Their first argument is a lookup, or a data variable read as one.
OF_TABLES = {
    **_taking(1, "get data first time, get data last time, get data total points"),
    **_taking(2, "lookup, lookup extrapolate, lookup forward, lookup backward, lookup invert"),
    **_taking(2, "get data at time"),
    **_taking(3, "lookup area, lookup slope, get data between times"),
    "random lookup": 6,
}
# They work along the last subscript of the equation.
OF_VECTORS = {
    **_taking(2, "vector sort order, vector rank, vector reorder, invert matrix"),
    "allocate available": 3,
    "allocate by priority": 5,
}
ARGUMENTS = {
    **_taking(0, "pi, random 0 1"),
    **_taking(1, "abs, exp, ln, sqrt, integer, gamma ln, game, initial, reinitial, elmcount"),
    **_taking(1, "sin, cos, tan, arcsin, arccos, arctan, sinh, cosh, tanh"),
    **_taking(2, "min, max, log, power, modulo, quantum, zidz, step, pulse, with lookup"),
    **_taking(2, "integ, active initial, smooth, smooth3, delay1, delay3, vector elm map"),
    **_taking(2, "time base"),
    **_taking(3, "if then else, xidz, ramp, sample if true, trend, forecast, get time value"),
    **_taking(3, "smoothi, smooth3i, delay1i, delay3i, delay fixed, delay information"),
    **_taking(3, "random uniform"),
    **_taking(4, "pulse train, smooth n, delay n, delay material, npv, npve, random pink noise"),
    **_taking(5, "random normal, random exponential, vector lookup"),
    **_taking(6, "random triangular, random weibull, random poisson, random gamma"),
    **_taking(7, "random binomial, random negative binomial, random beta"),
    **REDUCTIONS,
    **EXTERNAL,
    **OF_TABLES,
    **OF_VECTORS,
}
# A variable whose whole formula is one of these is a stock.
LEVELS = ("integ", "delay fixed", "sample if true")
# Vensim has these, but neither engine does. With each is what to write instead.
_BY_HAND = "Write it with other functions: the manual's page on models lists them."
REFUSED = {
    "a function of": "Vensim puts it where an equation is not yet written, so write that.",
    "shift if true": "Move people with flows, or with VECTOR ELM MAP.",
    "sinteg": "Use INTEG, and limit its flows with MIN and MAX.",
    "message": "Remove it: it only shows a window in Vensim.",
    **dict.fromkeys(
        ("get vdf constants", "get vdf data", "get vdf lookups"),
        "Export the data set from Vensim as a table, and read that with GET DIRECT.",
    ),
    **dict.fromkeys(
        ("delay batch", "delay conveyor", "delay profile"), "Use DELAY FIXED or DELAY N."
    ),
    **dict.fromkeys(("find zero", "simultaneous"), "Put a stock or a SMOOTH in the loop."),
    **dict.fromkeys(("allocate p", "demand at price", "supply at price"), _BY_HAND),
    **dict.fromkeys(("find market price", "internal rate of return"), _BY_HAND),
    **dict.fromkeys(("depreciate by schedule", "depreciate straightline"), _BY_HAND),
    **dict.fromkeys(("get data max", "get data mean", "get data min"), _BY_HAND),
    **dict.fromkeys(("queue age average", "queue age in range", "queue age oldest"), _BY_HAND),
    **dict.fromkeys(("cumulate", "cumulatef"), "Use INTEG."),
    "time shift": "Use GET DATA AT TIME.",
    **dict.fromkeys(("queue fifo", "queue fifo attrib"), _BY_HAND),
}
