"""Whether the agents' values can be averaged with each other, and if not, who differs and how."""

from collections import Counter
from collections.abc import Mapping

from protcon_core.errors import listing
from protcon_core.membership.partition import ValueKind
from protcon_core.wire.control import Leaf, Offer
from protcon_core.words import counted


def kind_of(offers: Mapping[str, Offer]) -> ValueKind:
    """Of offers that have no `misfits`."""
    first = next(iter(offers.values()))
    return ValueKind(first.dim, all(offer.single for offer in offers.values()), first.counted)


def misfits(
    offers: Mapping[str, Offer], models: Mapping[str, Offer], dim: int | None
) -> dict[str, str]:
    """Each agent whose value is unlike that of most `models`, and a clause that says how."""
    candidates = _of_dimension(models, dim) or _of_dimension(offers, dim)
    if not candidates:
        return {
            agent: f"agent {agent} gave {_numbers(offer)}, and the run takes {dim:,}"
            for agent, offer in offers.items()
        }
    found = _unlike(offers, *_commonest(candidates))
    # A bare list fits any array, so those that fit such a model may still be unlike each other.
    shaped = {agent: offer for agent, offer in offers.items() if offer.form and agent not in found}
    if shaped:
        found |= _unlike(shaped, *_commonest(shaped))
    return found


def _of_dimension(offers: Mapping[str, Offer], dim: int | None) -> dict[str, Offer]:
    return {agent: offer for agent, offer in offers.items() if dim in (None, offer.dim)}


def _commonest(offers: Mapping[str, Offer]) -> tuple[str, Offer]:
    """The first of the commonest size, by preference one with a form, and of the commonest form."""
    sizes = Counter(offer.dim for offer in offers.values())
    kinds = Counter((offer.dim, offer.form, offer.counted) for offer in offers.values())

    def rank(agent: str) -> tuple[int, bool, int]:
        offer = offers[agent]
        return sizes[offer.dim], bool(offer.form), kinds[offer.dim, offer.form, offer.counted]

    agent = max(offers, key=rank)
    return agent, offers[agent]


def _unlike(offers: Mapping[str, Offer], other: str, model: Offer) -> dict[str, str]:
    found = {agent: _difference(offer, model) for agent, offer in offers.items()}
    return {
        agent: f"agent {agent} gave {how[0]}, where agent {other} gave {how[1]}"
        for agent, how in found.items()
        if how
    }


def in_words(found: Mapping[str, str]) -> str:
    shown = list(found.values())[:3]
    more = f"; and {len(found) - 3} more differ" if len(found) > 3 else ""
    return f"the values cannot be averaged: {'; '.join(shown)}{more}."


def _difference(offer: Offer, model: Offer) -> tuple[str, str] | None:
    """What the offer has and what the model has instead, in words. None if they are alike."""
    ours = {leaf.name: leaf for leaf in offer.form or ()}
    theirs = {leaf.name: leaf for leaf in model.form or ()}
    is_mapping = any(ours)
    if is_mapping != any(theirs):
        return ("a mapping", "an array") if is_mapping else ("an array", "a mapping")
    if is_mapping and ours.keys() != theirs.keys():
        return _difference_of_keys(ours, theirs)
    # One number is the same whether or not it stands in brackets.
    shapes_matter = offer.dim > 1 and (is_mapping or offer.dim == model.dim)
    if shapes_matter and (shapes := _difference_of_shapes(ours, theirs)):
        return shapes
    if offer.dim != model.dim:
        return _numbers(offer), _numbers(model)
    if offer.counted != model.counted:
        return ("a count", "none") if offer.counted else ("no count", "one")
    return None


def _difference_of_keys(ours: dict[str, Leaf], theirs: dict[str, Leaf]) -> tuple[str, str]:
    extra = [name for name in ours if name not in theirs]
    missing = [name for name in theirs if name not in ours]
    if extra:
        return listing(extra, 3), listing(missing, 3) or "no such key"
    return f"no {listing(missing, 3)}", "that too"


def _difference_of_shapes(ours: dict[str, Leaf], theirs: dict[str, Leaf]) -> tuple[str, str] | None:
    for name, leaf in ours.items():
        if name in theirs and leaf.shape != theirs[name].shape:
            return _shape(leaf), _shape(theirs[name])
    return None


def _numbers(offer: Offer) -> str:
    return counted(offer.dim, "number")


def _shape(leaf: Leaf) -> str:
    return f"{leaf.name} of shape {leaf.shape}" if leaf.name else f"shape {leaf.shape}"
