"""What PySD's code uses of xarray, which since NumPy 2.1 refuses to spread a NumPy scalar."""

from typing import Any

import numpy as np
import xarray

ones_like, zeros_like = xarray.ones_like, xarray.zeros_like


def DataArray(data: Any, *args: Any) -> xarray.DataArray:
    return xarray.DataArray(float(data) if np.ndim(data) == 0 else data, *args)
