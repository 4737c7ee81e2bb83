import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture(autouse=True)
def _no_windows():
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture
def sweep():
    """Makes a sweep's result from values over (*axes, seed)."""

    def make(axes, values=1.0, status=0, *, seeds=1, name="sync_error"):
        coordinates = {path: np.array(x, float) for path, x in axes.items()} | {"seed": np.arange(seeds)}
        shape, dimensions = tuple(map(len, coordinates.values())), tuple(coordinates)
        values, status = (np.reshape(x, shape) if np.ndim(x) else np.full(shape, x) for x in (values, status))
        variables = {name: (dimensions, np.where(status, np.nan, values)), "status": (dimensions, status)}
        return xarray.Dataset(variables, coordinates, {"kind": "sweep"})

    return make


@pytest.fixture
def legend():
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []
