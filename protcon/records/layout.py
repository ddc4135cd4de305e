"""Where things are in a run folder. docs/records.md describes each file."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RunFolder:
    """Files are named by an agent's position and never by its id, which may be any text."""

    root: Path

    @property
    def manifest(self) -> Path:
        return self.root / "run.json"

    @property
    def summary(self) -> Path:
        return self.root / "summary.json"

    @property
    def arrays(self) -> Path:
        return self.root / "result.npz"

    @property
    def values(self) -> Path:
        return self.root / "values.npy"

    @property
    def series(self) -> Path:
        return self.root / "series.npy"

    @property
    def estimates(self) -> Path:
        return self.root / "estimates.npy"

    def trajectory(self, agent: int) -> Path:
        return self.root / "trajectories" / f"{agent:04}.npy"

    def last_state(self, agent: int) -> Path:
        """Two rows: the value that the agent's last round began with, and its last state."""
        return self.root / "states" / f"{agent:04}.npy"

    def capture(self, sniffer: int) -> Path:
        return self.root / "captures" / f"eavesdropper-{sniffer}.capture"

    def log(self, role: str, number: int | None = None) -> Path:
        return self.root / "logs" / (f"{role}.log" if number is None else f"{role}-{number:04}.log")
