"""Methods side by side, scored by cross-validated log-likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbevc._arrays import Array, Seed
from sbevc._errors import InputError
from sbevc.data.checks import Progress, check_count
from sbevc.data.series import Series
from sbevc.estimators import METHODS, get_method, observation_logliks
from sbevc.margins.orientation import HIGHS
from sbevc.model.fitting import fit_copula, prepare
from sbevc.model.maxima_model import Fit
from sbevc.model.options import MaximaOptions

Labels = NDArray[np.intp]


@dataclass(frozen=True)
class Comparison:
    """One method's fit and cross-validated score, as `compare` returns it.

    Attributes
    ----------
    method : str
        The method's name.
    fit : Fit or None
        Its fit to all the data, or None if that raised.
    loglik_cv : float
        The copula's log-likelihood, summed over held-out observations. NaN for a method without a density,
        or with an `error`.
    standard_error : float
        That of the difference between `loglik_cv` and the best method's. NaN without a finite score.
    error : str or None
        The message, if the method raised on all the data or in any fold.
    """

    method: str
    fit: Fit | None
    loglik_cv: float = np.nan
    standard_error: float = np.nan
    error: str | None = None
    _scores: Array | None = field(default=None, repr=False, compare=False)


def compare(
    data: Any,
    methods: Sequence[str] | None = None,
    margins: str = "ranks",
    survival: bool = False,
    symmetric: bool = False,
    *,
    tails: Any = HIGHS,
    trend: Any = None,
    folds: int = 10,
    groups: ArrayLike | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    rng: Seed = 0,
    progress: Progress | None = None,
) -> list[Comparison]:
    """Fit several methods, and rank them by log-likelihood cross-validated on the same folds.

    The margins come from all the data; only the copula is refitted per fold. There is no `joint`, because
    margins that were fitted to a method's copula would already have seen its held-out observations. Compare
    joint fits of parametric families by `Fit.aic`.

    Parameters
    ----------
    data : array_like or DataFrame of shape (n, 2)
        One observation in each row. Those with a missing value are dropped, and at least 10 must
        remain.
    methods : sequence of str, optional
        Names of methods, as in `fit`. By default, all that need no R.
    margins : str, default "ranks"
        How each column is made uniform, as in `fit`.
    survival : bool, default False
        Fit survival copulas, as in `fit`.
    symmetric : bool, default False
        Make each copula exchangeable.
    tails : pair of {"upper", "lower"}, default ("upper", "upper")
        The extreme that matters in each column, as in `fit`.
    trend : bool, str or array_like, optional
        The covariate with which the locations change, as in `fit`.
    folds : int, default 10
        The number of folds, from 2 to the number of complete observations or groups.
    groups : array_like, optional
        A label for each row of `data`. Rows with the same label stay in one fold.
    options : mapping, optional
        Each method's options, such as ``{"bernstein": {"degree": 10}}``.
    rng : int, numpy.random.Generator or None, default 0
        The seed or generator that assigns the folds.
    progress : callable, optional
        Called as ``progress(done, total)``, counting methods.

    Returns
    -------
    list of Comparison
        Best first, and those without a score last. Each has `method`, `fit`, `loglik_cv`,
        `standard_error` and `error`, which holds the message of a method that raised.

    Examples
    --------
    >>> import sbevc
    >>> data = sbevc.Khoudraji(sbevc.Gumbel(5), beta=0.5).sample(200, rng=0)
    >>> [result.method for result in sbevc.compare(data, ["gumbel", "asymmetric-gumbel"], folds=3)]
    ['asymmetric-gumbel', 'gumbel']
    """
    shared = MaximaOptions(margins=margins, survival=survival, symmetric=symmetric, tails=tails, trend=trend)
    chosen = _options_by_method(shared, methods, options or {})
    # A margin that fails is no fault of a method.
    prepared = prepare(data, shared)
    group = _number_groups(groups, prepared.series)
    fold = _assign_folds(group, folds, rng)

    results: list[Comparison] = []
    for method, settings in chosen.items():
        if progress:
            progress(len(results), len(chosen))
        fitted = None
        try:
            fitted = fit_copula(prepared, settings)
            results.append(_cross_validate(fitted, fold, group))
        except Exception as error:
            results.append(Comparison(method, fitted, error=f"{type(error).__name__}: {error}"))
    if progress:
        progress(len(results), len(chosen))
    results.sort(key=lambda result: (np.isnan(result.loglik_cv), -np.nan_to_num(result.loglik_cv)))
    return [_with_standard_error(result, results[0]) for result in results]


def _options_by_method(
    shared: MaximaOptions, methods: Sequence[str] | None, options: Mapping[str, Mapping[str, Any]]
) -> dict[str, MaximaOptions]:
    if methods is None:
        methods = [name for name in METHODS if name != "cobs-r"]
    if isinstance(methods, str) or len(methods) == 0:
        raise InputError(f"methods must be a list of names, such as ['sbevc', 'gumbel']; got {methods!r}")
    if unused := options.keys() - set(methods):
        raise InputError(f"options are given for {min(unused)!r}, which is not among the methods compared")
    chosen = {name: replace(shared, method=name, method_options=options.get(name, {})) for name in methods}
    for name in chosen:
        get_method(name).require()
    return chosen


def _number_groups(groups: ArrayLike | None, series: Series) -> Labels:
    """Number the groups from 0, in an order that does not depend on that of the rows."""
    if groups is None:
        return np.lexsort(series.complete_values.T).argsort()
    labels = np.asarray(groups)
    if labels.shape != series.complete.shape:
        raise InputError(
            f"groups needs one label for each of the {len(series.complete)} rows, got {labels.shape}"
        )
    return np.unique(labels[series.complete].astype(str), return_inverse=True)[1]


def _assign_folds(group: Labels, folds: int, rng: Seed) -> Labels:
    check_count("folds", folds, 2)
    count = int(group.max()) + 1
    if folds > count:
        raise InputError(
            f"{folds} folds need as many observations or groups, but there are {count}; use fewer folds"
        )
    return (np.random.default_rng(rng).permutation(count) % folds)[group]


def _cross_validate(fitted: Fit, fold: Labels, group: Labels) -> Comparison:
    if not get_method(fitted.method).has_density:
        return Comparison(fitted.method, fitted)
    sample, scores = fitted._sample, np.empty(fitted.n)
    for held_out in (fold == index for index in np.unique(fold)):
        trained = fitted._procedure.fit_dependence(sample.take(~held_out))
        scores[held_out] = observation_logliks(trained.copula, sample.take(held_out))
    by_group = np.bincount(group, scores).astype(float)
    return Comparison(fitted.method, fitted, float(by_group.sum()), _scores=by_group)


def _with_standard_error(result: Comparison, best: Comparison) -> Comparison:
    if result._scores is None or best._scores is None or not np.isfinite(result.loglik_cv):
        return result
    gaps = best._scores - result._scores
    return replace(result, standard_error=float(gaps.std(ddof=1) * np.sqrt(len(gaps))))
