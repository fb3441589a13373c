"""Model files: a fit as versioned JSON, from which it is restored exactly."""

import json
from dataclasses import asdict
from typing import IO, Any

from pydantic import ValidationError

from sbevc._errors import InputError
from sbevc._files import PathLike, naming, read_content, write_text
from sbevc.data.diagnostic import Diagnostic
from sbevc.margins.orientation import HIGHS
from sbevc.model import Fit, TailFit
from sbevc.model.checks.trend_checks import far_from_record
from sbevc.model.file.document import StoredTrend, document_of, restore
from sbevc.model.maxima_model import RATE_NOT_STORED

FORMAT = "sbevc-model"
VERSION = 4


def save(fit: Fit | TailFit, path: PathLike) -> None:
    """Write a fit, with its data, to a JSON file from which `load` restores it exactly.

    Parameters
    ----------
    fit : Fit or TailFit
        The result of `sbevc.fit`, `sbevc.fit_tail` or `sbevc.load`.
    path : str or path-like
        The file, in a folder that exists. An existing file is replaced only by a complete one.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sbevc
    >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(50, rng=0), "gumbel")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     sbevc.save(fit, path)
    ...     print(path.read_text().splitlines()[1].strip())
    "format": "sbevc-model",
    """
    if not isinstance(fit, Fit | TailFit):
        raise InputError(
            f"save(fit, path) needs the result of sbevc.fit first, or of fit_tail, got {type(fit).__name__}"
        )
    document = {"format": FORMAT, "version": VERSION, **document_of(fit)}
    lines = [f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load(source: PathLike | IO[Any]) -> Fit | TailFit:
    """Restore the fit that `save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    source : str, path-like or open file
        The model file.

    Returns
    -------
    Fit or TailFit
        Equal to the fit that was saved.

    Raises
    ------
    ValueError
        If the file cannot be read, is corrupt, or has a newer format than this release reads.

    Examples
    --------
    >>> import tempfile
    >>> import sbevc
    >>> fit = sbevc.fit(sbevc.Gumbel(2).sample(50, rng=0), "gumbel")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sbevc.save(fit, f"{folder}/model.json")
    ...     sbevc.load(f"{folder}/model.json") == fit
    True
    """
    with naming(source):
        content = _parse(read_content(source, limited=False))  # whatever was saved must load
        try:
            return restore(_migrated(content))
        except ValidationError as error:
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            cause = str(error).rstrip(".")
        raise InputError(f"the model file is corrupt ({cause[:300]}); restore it or fit the data again")


def _parse(content: bytes | str) -> dict[str, Any]:
    """The file as JSON of a version that we know."""
    remedy = "`sbevc fit FILE --out model.json` writes one"
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not a model file, or it is corrupt or cut short ({error}); {remedy}"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'this JSON is not a model file, as it lacks "format": "{FORMAT}"; {remedy}')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"the model file is corrupt (its version is {version!r}); {remedy}")
    if version > VERSION:
        raise InputError(
            f"the model file has version {version}, newer than this sbevc reads ({VERSION}); upgrade sbevc"
        )
    return document


def _migrated(content: dict[str, Any]) -> dict[str, Any]:
    """The entries of a file of any version, as the current one holds them."""
    entries = {key: value for key, value in content.items() if key not in ("format", "version")}
    for version, migrate in _MIGRATIONS.items():
        if content["version"] <= version:
            entries, added = migrate(entries)
            if clashes := sorted(entries.keys() & added):
                raise InputError(f"version {content['version']} has no field {clashes[0]!r}")
            entries |= added
    return entries


def _from_version_1(entries: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The entries that are kept, and those that version 2 adds."""
    return entries, {"tails": list(HIGHS), "unpaired": [[], []], "trend": None}


def _from_version_2(entries: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Version 2 has only the text of each diagnostic, and for maxima neither their rate nor their years."""
    kept, is_threshold = dict(entries), "threshold" in entries
    notes = _take_texts(kept, "notes") if is_threshold else []
    # The one warning that `at_trend` replaces is made again, so that it has its code.
    trend = kept.get("trend")
    remade = far_from_record(StoredTrend.model_validate(trend).restored()) if trend else ()
    known = {str(diagnostic): diagnostic for diagnostic in remade}
    diagnostics = [
        *(Diagnostic.note("stored", text) for text in notes),
        *(known.get(text, Diagnostic.warning("stored", text)) for text in _take_texts(kept, "warnings")),
    ]
    if is_threshold:
        if kept.get("margins") == "gpd":  # It meant maximum likelihood, which refits must repeat.
            kept["margins"] = "gpd-mle"
        added: dict[str, Any] = {"calendar": "standard", "members": None}
        return kept, {"diagnostics": list(map(asdict, diagnostics)), **added}
    diagnostics.append(RATE_NOT_STORED)
    added = {"per_year": None, "years": None, "joint": False}
    return kept, {"diagnostics": list(map(asdict, diagnostics)), **added}


def _from_version_3(entries: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    if "threshold" in entries:
        return entries, {"shape_prior": None, "months": [], "window": None}
    return entries, {"shape_prior": None, "posterior_margins": False, "margins_apart": None}


def _take_texts(entries: dict[str, Any], key: str) -> list[str]:
    texts = entries.pop(key, None)
    if not (isinstance(texts, list) and all(isinstance(text, str) for text in texts)):
        raise InputError(f"`{key}` must be a list of texts")
    return texts


_MIGRATIONS = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3}
