"""`FILE#NAME`, which picks one of a workbook's sheets or of a MATLAB file's variables."""

from protcon.inputs.source import InputSource, quote
from protcon_core.errors import listing


def choose_part(names: list[str], wanted: str | None, source: InputSource, what: str) -> str:
    """The part that was named, or else the only one. `what` is their kind, in the plural."""
    if not names:
        raise source.error(f"it has no {what}. Save the data as one.")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is not None and wanted in names:
        return wanted
    advice = f"Name one, as in {quote('FILE#' + names[0], 100)}."
    raise source.error(f"it has the {what} {listing([*map(quote, names)])}.", advice)
