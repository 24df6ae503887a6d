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
    **_taking(1, "get data first time, get data last time"),
    **_taking(2, "lookup, lookup extrapolate, lookup forward, lookup backward, lookup invert"),
    **_taking(2, "get data at time"),
    **_taking(3, "lookup area, get data between times"),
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
    **_taking(3, "smoothi, smooth3i, delay1i, delay3i, delay fixed, random uniform"),
    **_taking(4, "pulse train, smooth n, delay n, npv, npve"),
    **_taking(5, "random normal, random exponential"),
    "random triangular": 6,
    "random weibull": 6,
    **REDUCTIONS,
    **EXTERNAL,
    **OF_TABLES,
    **OF_VECTORS,
}
# A variable whose whole formula is one of these is a stock.
LEVELS = ("integ", "delay fixed", "sample if true")
# Vensim has these, but neither engine does.
REFUSED = [
    "a function of",
    "allocate p",
    "delay batch",
    "delay conveyor",
    "delay information",
    "delay material",
    "delay profile",
    "demand at price",
    "depreciate by schedule",
    "depreciate straightline",
    "find market price",
    "find zero",
    "get data max",
    "get data mean",
    "get data min",
    "get data total points",
    "get vdf constants",
    "get vdf data",
    "get vdf lookups",
    "internal rate of return",
    "lookup slope",
    "message",
    "queue age average",
    "queue age in range",
    "queue age oldest",
    "queue fifo",
    "queue fifo attrib",
    "random beta",
    "random binomial",
    "random gamma",
    "random lookup",
    "random negative binomial",
    "random pink noise",
    "random poisson",
    "shift if true",
    "simultaneous",
    "sinteg",
    "supply at price",
    "vector lookup",
]
