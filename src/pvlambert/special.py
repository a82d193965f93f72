"""The Lambert W function and its relative, Wright omega."""

from numpy.typing import ArrayLike

from pvlambert.engine.labels import Values
from pvlambert.engine.pipeline import Pipeline
from pvlambert.physics import stages

_BRANCHES = {0: Pipeline((stages.PRINCIPAL_BRANCH,)), -1: Pipeline((stages.LOWER_BRANCH,))}


def lambertw(x: ArrayLike, k: int = 0) -> Values:
    """Return the real w for which w exp(w) = x, within 4 ulp.

    Parameters
    ----------
    x : array_like
        From -1/e upward on branch 0, and from -1/e to 0 on branch -1. [1]
    k : {0, -1}
        Branch 0 gives w >= -1, and branch -1 gives w <= -1.

    Returns
    -------
    float or array
        NaN outside the domain. The float nearest -1/e gives -1. [1]

    Examples
    --------
    >>> round(lambertw(1.0), 12), round(lambertw(-0.1, -1), 12)
    (0.56714329041, -3.577152063957)
    """
    if getattr(k, "ndim", 0) or k not in (0, -1):
        raise ValueError(f"k must be 0 or -1, the real branches, not {k!r}")
    return _BRANCHES[int(k)]({"x": x}, ("lambertw",))[0]


def wrightomega(x: ArrayLike) -> Values:
    """Return W(exp(x)) within 4 ulp, for any real x, with no overflow. [1]

    Parameters
    ----------
    x : array_like
        [1]

    Examples
    --------
    >>> round(wrightomega(1000.0), 9)
    993.099169472
    """
    return Pipeline((stages.WRIGHT_OMEGA,))({"x": x}, ("wrightomega",))[0]
