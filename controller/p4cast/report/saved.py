"""Reports drawn again from what a command saved."""

from pathlib import Path

from p4cast.errors import InputError
from p4cast.report.comparison import Comparison
from p4cast.report.run import write_report
from p4cast.result.model import Result


def redraw(saved: Path, out: Path | None = None) -> Path:
    """`saved` is a result, a folder that holds one, or a comparison's folder. Return the page."""
    file = saved / "result.json" if saved.is_dir() else saved
    if file.exists() or not saved.is_dir():
        return _redraw_run(file, Result.load(file), out or file.parent)
    results = {file: Result.load(file) for file in sorted(saved.glob("*/result.json"))}
    if not results:
        raise InputError(f"{saved}: holds no result.json, and nor do the folders in it")
    first = next(iter(results.values()))
    for file, result in results.items():
        if file.parent.name != result.scheme or {**result.scenario, "scheme": ""} != {
            **first.scenario,
            "scheme": "",
        }:
            raise InputError(
                f"{file}: is not part of one comparison with the results beside it; name one of them"
            )
    for file, result in results.items():
        _redraw_run(file, result, (out or saved) / result.scheme)
    return Comparison(list(results.values())).write(out or saved)


def _redraw_run(file: Path, result: Result, out: Path) -> Path:
    try:
        return write_report(result, out)
    except LookupError:
        raise InputError(
            f"{file}: its figures name hosts, switches or steps that its scenario lacks"
        ) from None
