"""False alarms and power of the checks of time: a shared season, changing dependence, running totals.

    python -m benchmarks.seasons [--replicates 100] [--seed 2711] [--csv docs/results/seasons.csv]

Each record is fitted, and its warnings are counted. Where a record draws the warning that it should, the
remedy is followed and it is fitted again. The test of independence that `pairs` and `grid` use is cheaper,
and is tried on ten times as many records.
"""

import argparse
import re
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import false_discovery_control

import sbevc
from sbevc.data.time.period import chosen_months, chosen_years
from sbevc.many_fits.row import dependence_test

SEASON, CHANGE, TOTAL = CODES = ("shared-season", "changing-dependence", "running-total")


def dated(values, step="D"):
    return pd.DataFrame(values, pd.date_range("1001", periods=len(values), freq=step, unit="s"), ["x", "y"])


def gumbel(rng, n, chi, last_chi=None, clustered=False):
    """Standard Gumbel values, whose chi moves to `last_chi`. A clustered shock fades over four steps."""
    chis = np.linspace(chi, chi if last_chi is None else last_chi, 1 if last_chi is None else 40)
    sizes = map(len, np.array_split(range(n + 3), len(chis)))
    shocks = [sbevc.Gumbel(1 / np.log2(2 - c)).sample(m, rng=rng) for c, m in zip(chis, sizes, strict=True)]
    frechet, weights = -1 / np.log(np.vstack(shocks)), [0.4, 0.3, 0.2, 0.1] if clustered else [1]
    return np.log(np.max([w * frechet[3 - lag :][:n] for lag, w in enumerate(weights)], axis=0))


def gaussian(rng, n, rho, memory):
    shocks = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)


def cycle(n, size, period=365.25):
    return size * np.cos(2 * np.pi * np.arange(n) / period)[:, None]


def days(rng, years, chi, last_chi=None, season=0.0, rise=0.0, clustered=False):
    n = int(365.25 * years)
    values = gumbel(rng, n, chi, last_chi, clustered) + cycle(n, season)
    return dated(values + np.linspace(0, rise, n)[:, None])


def maxima(rng, n, chi, last_chi=None, season=0.0, rise=0.0, step="YS"):
    values = gumbel(rng, n, chi, last_chi) + cycle(n, season, 12)
    return dated(values + np.linspace(0, rise, n)[:, None], step)


def rain_and_wind(rng, hours=1, restart=None, years=2, wet=0.7):
    """Rain falls where a persistent normal value passes `wet`, and is totalled over `restart` steps."""
    values = gaussian(rng, int(years * 8766 / hours), 0.7, 0.8**hours)
    values[:, 0] = np.maximum(values[:, 0] - wet, 0) ** 1.5
    frame = dated(values, f"{hours}h")
    if restart:
        frame["x"] = frame["x"].groupby((np.arange(len(frame)) - 1) // restart).cumsum()
    return frame


def sawtooth(rng, kind):
    """Daily records that are no totals, but rise and fall unevenly."""
    frame = rain_and_wind(rng, 24, years=15)
    rain, level = frame["x"].to_numpy(), [0.0]
    if kind == "flow":
        return frame.assign(x=lfilter([1], [1, -0.9], rain))
    for amount in rain[1:]:  # The soil dries a little each day, and a heavy rain fills it.
        level.append(max(level[-1] + 0.1 - (1 if kind == "deficit" else 20) * amount, 0))
    return frame.assign(x=level + rng.uniform(0, 1e-3, len(level)))


# Each record, with the warning that it should draw.
RECORDS = {
    "days, 20 years, independent": (None, partial(days, years=20, chi=0)),
    "days, 20 years, chi 0.3": (None, partial(days, years=20, chi=0.3)),
    "days, 20 years, chi 0.3, clustered": (None, partial(days, years=20, chi=0.3, clustered=True)),
    "days, 20 years, chi 0.3 and a season": (None, partial(days, years=20, chi=0.3, season=1)),
    "days, 10 years, chi 0.15 and a season": (None, partial(days, years=10, chi=0.15, season=1)),
    "days, 20 years, chi 0.3, both rising": (None, partial(days, years=20, chi=0.3, rise=3)),
    "days, 20 years, Gaussian, persistent": (None, lambda rng: dated(gaussian(rng, 7305, 0.6, 0.9))),
    "maxima, 50 years, chi 0.5": (None, partial(maxima, n=50, chi=0.5)),
    "maxima, 200 years, chi 0.5, both rising": (None, partial(maxima, n=200, chi=0.5, rise=3)),
    "monthly maxima, 5 years, chi 0.3": (None, partial(maxima, n=60, chi=0.3, step="MS")),
    "hourly rain": (None, partial(rain_and_wind, years=1)),
    "river flow": (None, partial(sawtooth, kind="flow")),
    "soil deficit": (None, partial(sawtooth, kind="deficit")),
    "soil deficit that most rains fill": (None, partial(sawtooth, kind="shallow")),
    "days, 20 years, only a season": (SEASON, partial(days, years=20, chi=0, season=1.5)),
    "the same, clustered": (SEASON, partial(days, years=20, chi=0, season=1.5, clustered=True)),
    "days, 20 years, only a weak season": (SEASON, partial(days, years=20, chi=0, season=0.75)),
    "monthly maxima, 30 years, only a season": (SEASON, partial(maxima, n=360, chi=0, season=1.5, step="MS")),
    "days, 40 years, chi 0.2 to 0.5": (CHANGE, partial(days, years=40, chi=0.2, last_chi=0.5)),
    "days, 40 years, chi 0.2 to 0.5, clustered": (
        CHANGE,
        partial(days, years=40, chi=0.2, last_chi=0.5, clustered=True),
    ),
    "maxima, 70 years, chi 0.2 to 0.5": (CHANGE, partial(maxima, n=70, chi=0.2, last_chi=0.5)),
    "maxima, 1,000 years, chi 0.2 to 0.5": (CHANGE, partial(maxima, n=1000, chi=0.2, last_chi=0.5)),
    "hourly rain, totalled by day": (TOTAL, partial(rain_and_wind, restart=24, years=1)),
    "six-hourly rain, totalled by day": (TOTAL, partial(rain_and_wind, hours=6, restart=4)),
    "twelve-hourly rain, totalled by day": (TOTAL, partial(rain_and_wind, hours=12, restart=2, years=5)),
    "daily rain, totalled by year": (TOTAL, partial(rain_and_wind, hours=24, restart=365, years=10)),
}


def fitted(frame, raw):
    """The checks do not depend on the method or the margins, so the cheapest serve."""
    if raw:
        return sbevc.fit_tail(frame, method="gumbel", margins="ranks", dependence="dependent")
    return sbevc.fit(frame, "cfg")


def findings(model):
    return {each.code: each for each in model.diagnostics if each.code in CODES}


def remedied(frame, finding, record):
    if finding.code == TOTAL:
        restarts = (np.arange(len(frame)) - 1) % record.keywords["restart"] == 0
        return frame.assign(x=frame["x"].diff().mask(restarts, frame["x"]))
    choice = re.search(r"--\w+ ([-\d]+)", finding.command_remedy)[1]
    if finding.code == SEASON:
        return frame[frame.index.month.isin(chosen_months(choice))]
    first, last = chosen_years(choice)
    return frame[(first <= frame.index.year) & (frame.index.year <= last)]


def warning_rates(name, replicates, rng):
    (expected, record), outcomes = RECORDS[name], defaultdict(list)
    for _ in range(replicates):
        frame, raw = record(rng), "maxima" not in name
        found = findings(before := fitted(frame, raw))
        for code in CODES:
            outcomes[code, "power" if code == expected else "false alarms"].append(code in found)
        if expected not in found:
            continue
        after = fitted(remedied(frame, found[expected], record), raw)
        outcomes[expected, "gone after the remedy"].append(expected not in findings(after))
        if expected == CHANGE:  # A rare joint period is inversely proportional to chi.
            for when, model in [("before", before), ("after", after)]:
                ratio = record.keywords["last_chi"] / model.copula.upper_tail()
                outcomes[CHANGE, f"period over that at the end, {when} the remedy"].append(ratio)
    for labels, values in outcomes.items():
        yield name, *labels, values


def with_gaps(frame, rng):
    return frame[rng.random(len(frame)) < 0.5]


def long_spells(rng, years):
    return dated(gaussian(rng, 365 * years, 0, 0.98) + cycle(365 * years, 1))


# Each record, with whether its columns are dependent on a given date.
CELLS = {
    "20 years, no season": (False, partial(days, years=20, chi=0)),
    "20 years": (False, partial(days, years=20, chi=0, season=1.5)),
    "20 years, clustered": (False, partial(days, years=20, chi=0, season=1.5, clustered=True)),
    "20 years, half missing": (False, lambda rng: with_gaps(days(rng, 20, 0, season=1.5), rng)),
    "20 years, spells of months": (False, partial(long_spells, years=20)),
    "3 years, spells of months": (False, partial(long_spells, years=3)),
    "3 years": (False, partial(days, years=3, chi=0, season=1.5)),
    "3 years, clustered": (False, partial(days, years=3, chi=0, season=1.5, clustered=True)),
    "20 years, chi 0.05": (True, partial(days, years=20, chi=0.05, season=1.5)),
    "20 years, chi 0.1": (True, partial(days, years=20, chi=0.1, season=1.5)),
    "20 years, chi 0.1, clustered": (True, partial(days, years=20, chi=0.1, season=1.5, clustered=True)),
    "3 years, chi 0.3": (True, partial(days, years=3, chi=0.3, season=1.5)),
}


def significance_rates(name, replicates, rng):
    """A dependent cell is sought among a hundred times as many independent ones, as on a map."""
    (dependent, record), p_values = CELLS[name], []
    for _ in range(replicates // 10 if dependent else replicates):
        frame = record(rng)
        values, seconds = frame.to_numpy(), frame.index.asi8.astype(float)
        scores = (values > np.quantile(values, 0.95, axis=0)).T.astype(float)
        p_values.append((dependence_test(*scores), dependence_test(*scores, seconds)))
    for test, each in zip(("ignoring the season", "independence_p"), np.transpose(p_values), strict=True):
        if dependent:
            adjusted = false_discovery_control([*each, *rng.random(100 * len(each))])
            yield f"cells, {name}", test, "power", adjusted[: len(each)] <= 0.05
            continue
        for level in (0.05, 0.001):
            yield f"cells, {name}", test, f"false alarms at {level}", each <= level


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--seed", type=int, default=2711)
    parser.add_argument("--csv", help="Write the table here too.")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sbevc.DataWarning)
    jobs = [(warning_rates, name, args.replicates) for name in RECORDS]
    jobs += [(significance_rates, name, 10 * args.replicates) for name in CELLS]
    rows = []
    for number, (rates, name, replicates) in enumerate(jobs):
        for *labels, values in rates(name, replicates, np.random.default_rng([args.seed, number])):
            rows.append((*labels, round(np.mean(values), 4), len(values)))
            print(*rows[-1], sep=" | ", flush=True)
    if args.csv:
        table = pd.DataFrame(rows, columns=["record", "check", "measure", "mean", "records"])
        table.to_csv(args.csv, index=False)


if __name__ == "__main__":
    main()
