"""Runs a scenario with each process in its own network namespace; see docs/lab.md."""

from deploy.lab.conditions import Conditions
from deploy.lab.network import unavailable
from deploy.lab.result import LabResult
from deploy.lab.runner import run_lab

__all__ = ["Conditions", "LabResult", "run_lab", "unavailable"]
