"""The coordinator of a local cluster, which runs in the launcher's own process."""

from dataclasses import asdict, replace

from protcon.cluster.job import START_SECONDS, Job, private_files
from protcon.cluster.processes import Processes
from protcon.cluster.supervisor import Supervisor
from protcon.cluster.tallies import Tallies
from protcon.coordinator_status import ending_of
from protcon.logs import open_log
from protcon.progress import QUIET_SECONDS, Observer
from protcon.records.figures import Ending
from protcon.records.layout import RunFolder
from protcon.records.trace import Timeline
from protcon.scenarios.experiment import Experiment
from protcon_coordinator.engine import RoundBegan
from protcon_coordinator.server import Server, ServerSettings
from protcon_coordinator.setup import CoordinatorSetup
from protcon_core.arrays import Floats
from protcon_core.net.addresses import LOOPBACK, Address
from protcon_core.net.security import Token
from protcon_core.rules.loading import handoff
from protcon_core.words import counted


def coordinate(
    experiment: Experiment,
    processes: Processes,
    layout: RunFolder,
    values: Floats,
    timeline: Timeline,
    taps: list[list[str]],
    observer: Observer,
    started_at: float,
) -> Ending:
    plan, token = experiment.plan, Token.fresh()
    agents, scenario = list(experiment.graph.agents), experiment.scenario
    setup = CoordinatorSetup(
        plan,
        # The launcher starts every agent itself, so no round goes ahead without one.
        replace(experiment.policy, quorum=None, round_timeout=None),
        next(stage for stage in experiment.stages if stage.cast),
        dim=values.shape[1],
        join_timeout=START_SECONDS,
        eavesdroppers=len(taps),
        quiet_seconds=QUIET_SECONDS,
    )
    with (
        open_log(layout.log("coordinator")) as log,
        private_files(layout.root, values, experiment.counts) as (private, tallies),
    ):

        def on_round(began: RoundBegan) -> None:
            timeline.add(began.tick, began.partition)

        def say(line: str) -> None:
            print(line, file=log)
            observer.say(line)

        with Server(setup, ServerSettings(Address(LOOPBACK, 0), token), say, on_round) as server:
            say(f"starting {counted(len(agents), 'agent')}; the coordinator is at {server.address}")
            job = Job(
                folder=str(layout.root.resolve()),
                token=token.text.decode(),
                agents=agents,
                values=private,
                tallies=tallies,
                dim=values.shape[1],
                hold=0 if experiment.series is None else scenario.hold,
                coordinator=str(server.address),
                taps=taps,
                drops=asdict(experiment.drops) if experiment.drops else {},
                coordinates=experiment.recorded_coordinates,
                blind=scenario.blind,
                min_agents=experiment.policy.least_members,
                rule=handoff(experiment.policy.rule),
            )
            with processes.doing(job):
                supervisor = Supervisor(
                    experiment, values, layout, timeline, server, processes, Tallies(job.tallies)
                )
                deaths = supervisor.run(observer, say)
            ending = ending_of(server.engine, started_at)
        # A node that raises tells the coordinator only the error's type; its log has the rest.
        if ending.cause == "agent" and plan.choices.on_loss == "fail":
            told = [f"agent {agents[d.number]} {d.what}" for d in deaths if d.role == "node"]
            more = f" {len(told) - 1} more died too; see their logs." if len(told) > 1 else ""
            ending = replace(ending, reason=f"{told[0].rstrip('.')}.{more}") if told else ending
        print(f"{ending.status} after {counted(ending.ticks, 'tick')}. {ending.reason}", file=log)
    return ending
