"""The figures of docs/peers-measured.md that come from the simulator, as Markdown.

Run it as `python -m bench.peer_figures --data FOLDER`. It counts periods and bytes, so no figure
depends on the hardware. It exits with 1 if a target is missed.
"""

import argparse
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import protcon
from bench.speed import Row, shown
from bench.tables import print_table
from protcon.gossip.experiment import prepare_gossip
from protcon.gossip.simulation import simulate_gossip
from protcon.progress import Observer
from protcon_core.links.serial_port import framed_size
from protcon_core.parameters import FLOAT_BITS

TOLERANCE = 1e-6
LOSS = 0.3
QUIET_FROM = 400
"""The peers of the lab have fallen quiet well before this period."""
HOLD = 30
FIRST_STEP = 20
SMALL_WORLD = "small-world:{}:4:0.2"
Measure = Callable[[int], float]


@dataclass(frozen=True)
class Bench:
    data: Path
    seeds: int

    @property
    def lab(self) -> dict[str, Any]:
        return {"positions": self.data / "mote_locs.txt", "radius": 6}

    def each_seed(self, measure: Measure) -> list[float]:
        return [measure(seed) for seed in range(self.seeds)]

    def row(self, work: str, measure: Measure, most: float | None = None) -> Row:
        samples = self.each_seed(measure)
        return Row(work, shown(samples), median(samples), most=most)

    def in_lab(self, seed: int, **options: Any) -> protcon.Result:
        return simulate(seed, **self.lab, **options)

    def periods(self, seed: int, **options: Any) -> float:
        return self.in_lab(seed, **options).ticks

    def serial_bytes(self, seed: int, **options: Any) -> float:
        figures = self.in_lab(seed, **options).figures
        return float(figures["bytes"]["frames"] / figures["packets"] + framed_size(0))

    def periods_after_death(self, seed: int, at: int = QUIET_FROM, **options: Any) -> float:
        """The peer that dies is another for each seed."""
        return (
            self.in_lab(seed, events=[(at, "leave", str(1 + 5 * seed % 54))], **options).ticks - at
        )

    def tracking_error(self, seed: int, **options: Any) -> float:
        series = self.data / "subsfin_first120.txt"
        result = simulate(seed, graph="grid:4x13", series=series, hold=HOLD, **options)
        assert result.estimates is not None and result.means is not None
        return float(np.sqrt(np.mean((result.estimates - result.means)[FIRST_STEP:] ** 2)))

    def vector_shares(self, seed: int) -> tuple[float, float]:
        """Of the bytes with whole floats in the same packets; and of the least that they could be.

        That is one estimate a peer and one flow a link, in every period, with no header at all.
        """
        scenario = protcon.Scenario(mode="gossip", loss=LOSS, dim=1000, seed=seed, **self.lab)
        experiment = prepare_gossip(scenario, Observer())
        whole = replace(experiment, choices=replace(experiment.choices, bits=FLOAT_BITS))
        ours, floats = (simulate_gossip(one, Observer(), 0.0) for one in (experiment, whole))
        numbers = 1000 * (len(floats.agents) + 2 * len(floats.links)) * floats.ticks
        sent = ours.figures["bytes"]["frames"]
        return sent / floats.figures["bytes"]["frames"], sent / (8 * numbers)

    def quiet_share(self, seed: int) -> float:
        """Over 1,000 periods that begin once the peers have first agreed."""
        agreed_at = self.in_lab(seed).ticks
        opening = self.in_lab(seed, ticks=agreed_at).figures["packets"]
        still = self.in_lab(seed, ticks=agreed_at + 1000).figures["packets"] - opening
        moving = self.in_lab(seed, series=drawn(seed, 20), hold=10).figures["packets"] * 5
        return float(still / moving)

    def periods_to_spread(self, seed: int, at: int) -> float:
        """After one reading has jumped by 1."""
        steps = np.repeat(drawn(seed, 1), at // 10 + 25, axis=0)
        steps[at // 10 :, seed] += 1
        return periods_from(at, self.in_lab(seed, series=steps, hold=10), steps[-1].mean())

    def periods_after_spike(self, seed: int, peers: int = 54, **graph: Any) -> float:
        steps = np.repeat(drawn(seed, 1)[:, :peers], 40, axis=0)
        steps[10, seed % peers] = 1e30
        result = simulate(seed, series=steps, hold=10, **graph or self.lab)
        return periods_from(110, result, steps[-1].mean())


def simulate(seed: int, **options: Any) -> protcon.Result:
    return protcon.simulate(mode="gossip", seed=seed, loss=LOSS, **options)


def drawn(seed: int, steps: int) -> Any:
    return np.random.default_rng(seed).uniform(4, 6, (steps, 54))


def periods_from(tick: int, result: protcon.Result, mean: float) -> float:
    """Until all stay within the tolerance. Infinite if they are not there at the run's end."""
    is_off = abs(result.trajectory[:, :, 0] - mean).max(axis=1) > TOLERANCE
    return np.inf if is_off[-1] else float(np.flatnonzero(is_off)[-1] + 2 - tick)


def scalar_targets(bench: Bench) -> Iterator[Row]:
    given = functools.partial
    yield bench.row("Periods to 1e-6", bench.periods, 120)
    yield bench.row("Bytes of a packet, with serial framing", bench.serial_bytes, 40)
    yield bench.row("Periods, with losses in runs of 4", given(bench.periods, loss_burst=4), 250)
    yield bench.row("Periods, with delays of up to 3", given(bench.periods, delay=3), 250)
    yield bench.row(
        "Periods after a death, while busy", given(bench.periods_after_death, at=100), 300
    )
    yield bench.row("The same, when all was quiet", bench.periods_after_death, 300)
    yield bench.row("Packets of still readings ÷ moving ones", bench.quiet_share, 0.2)
    yield bench.row("Periods for a change to spread, busy", given(bench.periods_to_spread, at=100))
    yield bench.row("The same, quiet", given(bench.periods_to_spread, at=QUIET_FROM))
    yield bench.row("Periods after a reading of 1e30", bench.periods_after_spike, 300)
    for graph, peers in ("ring:8", 8), ("grid:4x13", 52):
        after_spike = given(bench.periods_after_spike, peers=peers, graph=graph)
        yield bench.row(f"The same on {graph}", after_spike, 300)


def large_targets(bench: Bench) -> Iterator[Row]:
    yield bench.row("Tracking error", bench.tracking_error, 2e-4)
    graph = SMALL_WORLD.format(1000)
    yield bench.row("Periods, 1,000 peers", lambda seed: simulate(seed, graph=graph).ticks, 150)


def vector_targets(bench: Bench) -> Iterator[Row]:
    shares = functools.cache(bench.vector_shares)
    yield bench.row("1,000 coordinates: bytes ÷ whole floats'", lambda seed: shares(seed)[0], 1 / 6)
    yield bench.row("The same ÷ bare floats, with no headers", lambda seed: shares(seed)[1])


def choices(bench: Bench) -> Iterator[Sequence[object]]:
    yield "Network", "`flows`: periods", "kB", "`relay`: periods", "kB"
    networks: dict[str, dict[str, Any]] = {
        f"`{graph}`": {"graph": graph} for graph in ("path:2", "complete:8", "ring:25")
    }
    networks |= {"The lab": bench.lab, "Small world of 256": {"graph": SMALL_WORLD.format(256)}}
    networks["The lab, `--mtu 51`"] = bench.lab | {"mtu": 51}
    for name, options in networks.items():
        cells = []
        for protocol in "flows", "relay":
            runs = [simulate(seed, protocol=protocol, **options) for seed in range(bench.seeds)]
            kilobytes = median(run.figures["bytes"]["frames"] for run in runs) / 1000
            cells += [shown([median(run.ticks for run in runs)]), shown([kilobytes])]
        yield name, *cells
    after_death = bench.each_seed(functools.partial(bench.periods_after_death, protocol="relay"))
    yield "The lab, after a death", "", "", shown([median(after_death)]), ""


def stiffnesses(bench: Bench) -> Iterator[Sequence[object]]:
    levels = 1.5, 3, 6, 12, 24
    yield "Stiffness", *levels
    for graph in "complete:8", "ring:25", "path:40":

        def periods(stiffness: float, seed: int, graph: str = graph) -> float:
            return simulate(seed, graph=graph, settings={"stiffness": stiffness}, check=False).ticks

        medians = (median(bench.each_seed(functools.partial(periods, level))) for level in levels)
        yield f"`{graph}`", *(f"{middle:,.0f}" for middle in medians)


TARGETS = {"scalar": scalar_targets, "large": large_targets, "vector": vector_targets}
TABLES = {"choices": choices, "stiffness": stiffnesses}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.peer_figures", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the Intel lab's two files")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", nargs="+", choices=[*TARGETS, *TABLES])
    options = parser.parse_args()
    bench = Bench(options.data, options.seeds)
    missed: list[Row] = []

    def judged(rows: Iterator[Row]) -> Iterator[Sequence[object]]:
        yield "Work", "Median (range)", "Target", ""
        for row in rows:
            missed.extend(() if row.met else [row])
            target = "none" if row.most is None else f"≤ {row.most:.3g}"
            yield row.work, row.measured, target, "" if row.met else "MISSED"

    for name in options.only or [*TARGETS, *TABLES]:
        print_table(name, judged(TARGETS[name](bench)) if name in TARGETS else TABLES[name](bench))
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
