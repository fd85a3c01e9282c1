"""Runs the jobs of a round with the settings that the user and the job ask for, and says what a wrong job did."""

import functools
import os
from collections.abc import Mapping, Sequence

from mrgraph.errors import MrgraphError, counted
from mrgraph.graph.names import Names
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.shown_shuffle import ShownShuffle
from mrgraph.model.plan import Plan
from mrgraph.results.report import WrongJob
from mrgraph.runners.base import MAP_TASKS, count_in
from mrgraph.tasks.protocol import Miscount, RoundOperator, RoundSummary


class RoundJobs:
    def __init__(self, chain: JobChain, plan: Plan, names: Names | None) -> None:
        """`names` are those of the vertices, if this process holds them."""
        self._chain = chain
        self._plan = plan
        self._names = names
        self._shown: ShownShuffle | None = None
        if folder := chain.runner.options.show_shuffle:
            assert names is not None
            self._shown = ShownShuffle(os.fspath(folder), plan, names, len(chain.checkpoint.rounds))

    @property
    def number(self) -> int:
        """Return the number of the round that is under way. The first is 1."""
        return len(self._chain.checkpoint.rounds) + 1

    def jobconf(self, of_step: Mapping[str, str]) -> dict[str, str]:
        """Return a job's own settings. As under mrjob, the user's override the class's, and a step's override both."""
        of_class = self._plan.users_job.jobconf if self._plan.users_job else {}
        users = self._chain.runner.users_jobconf
        return {**{name: users.get(name, value) for name, value in of_class.items()}, **of_step}

    def run(
        self,
        operator: RoundOperator,
        phases: int,
        inputs: Sequence[str],
        reducers: int,
        jobconf: Mapping[str, str],
        few_maps: bool = False,
        pins: list[str] | None = None,
    ) -> Finished[RoundSummary]:
        """Run one of the round's jobs, on these outputs of earlier ones."""
        chain = self._chain
        return chain.run(
            f"round-{self.number}",
            f"round {self.number}" if phases == 1 else f"round {self.number}, phase {operator.phase}",
            operator,
            [chain.address(name) for name in inputs],
            reducers,
            few_maps=few_maps,
            pins=pins,
            jobconf=dict(jobconf),
            map_tasks=chain.runner.map_tasks or count_in(jobconf, *MAP_TASKS),
            watch_shuffle=functools.partial(self._shown.add, operator, reducers) if self._shown else None,
        )

    def check_vertices(self, miscounts: Sequence[Miscount]) -> None:
        """Raise an error if the round has lost or repeated any."""
        if not miscounts:
            return
        if not self._plan.users_job:
            raise MrgraphError(
                f"round {self.number} lost a partition's output; are files in {self._chain.folder} missing?"
            )
        faults = []
        for is_lost, verb in ((True, "loses"), (False, "repeats")):
            if found := [miscount for miscount in miscounts if miscount.is_lost == is_lost]:
                count = sum(miscount.count for miscount in found)
                faults.append(f"{verb} {counted(count, 'vertex')}, such as {self._name(found[0].first)}")
        raise self.wrong(", and ".join(faults))

    def wrong(self, fault: str) -> WrongJob:
        return WrongJob(self._plan.strategy, f"in round {self.number}, it {fault}", self._chain.checkpoint.rounds)

    def _name(self, vertex: int) -> str:
        return f"the one with the id {vertex}" if self._names is None else repr(self._names[vertex])
