"""Cycling from the start or from a checkpoint, until the run is done or has to stop."""

import logging
import time
from collections.abc import Mapping
from contextlib import closing, nullcontext, suppress

from hpcda.errors import InputError, RunError, Stopped
from hpcda.experiment import resources, resuming
from hpcda.experiment.arrivals import Arrivals
from hpcda.experiment.assembly import assemble
from hpcda.experiment.models import build_model, prepare_model
from hpcda.experiment.reporting import report_on
from hpcda.experiment.stopping import Stopper
from hpcda.experiment.summary import add_report, worst_seconds, write_summary
from hpcda.io import checkpoints, durable
from hpcda.io.checkpoints import Checkpoint
from hpcda.io.files import changing, write_text
from hpcda.io.folder import RunFolder
from hpcda.models.forecaster import State
from hpcda.parallel.world import World
from hpcda.settings import Settings, to_toml

log = logging.getLogger("hpcda")


class Cycling:
    def __init__(
        self,
        world: World,
        settings: Settings,
        inputs: Mapping[str, str],
        folder: RunFolder,
        stopper: Stopper,
        quiet: bool,
        arrivals: Arrivals | None = None,
    ) -> None:
        """Nothing is written yet. A quiet run has neither progress nor a report."""
        self.world, self.folder, self.stopper, self.quiet = world, folder, stopper, quiet
        self.speaks = world.is_root and not quiet
        with world.together():
            resources.refuse_many_members(settings)
            if world.is_root:
                prepare_model(settings, folder)
        with world.together():
            model = build_model(settings, folder)
        resources.check_memory(world, settings, model)  # assembling takes memory too
        self.settings, self.cycle, self.recorder, self.watchdog, self.first_state = assemble(
            world, settings, folder, model, arrivals
        )
        self.arrivals = arrivals
        self.model, self.forecaster = model, self.cycle.forecaster
        self.share, self.schedule = self.forecaster.share, self.forecaster.schedule
        self.settings, self.origins = resuming.origins(self.settings, inputs, arrivals)
        self.earlier_seconds: dict[str, float] = {}
        self.advice = f"Go on with: --out {folder.path} --resume"
        self.band, self.components = self.cycle.analysis.band, self.cycle.analysis.components

    def run(self) -> None:
        with self.world.stopwatch("setup"):
            state, progress = self._prepare(), None
        if self.speaks and (logbooks := self.recorder.logbooks):
            from hpcda.experiment.progress import Progress

            twin = self.forecaster.nature is not None
            progress = Progress(self.schedule, logbooks, twin, state.cycle)
        self.stopper.start_cycling()
        try:
            with closing(progress) if progress else nullcontext():
                while state.cycle < self.schedule.cycles:
                    state = self.cycle.step(state)
                    if progress:
                        progress.update(state.cycle)
                    self._save_or_stop(state)
        except RunError as error:
            if error.on_all_ranks or self.world.size == 1:  # a run that diverged needs its report
                with suppress(RunError):
                    self.recorder.flush()
                self._report()
            raise
        self.recorder.finish()
        with self.world.stopwatch("output"), self.world.together():
            durable.wait()  # the summary says that all is there
        summary = write_summary(
            self.world, self.folder.summary, self.share, state, self.earlier_seconds
        )
        if progress:
            log.info(progress.outcome())
        began = time.perf_counter()
        self._report()
        if self.speaks:
            total = add_report(self.folder.summary, summary, time.perf_counter() - began)
            waited = total - self.earlier_seconds.get("total", 0)
            log.info("Done in %.1f s. The results are in %s", waited, self.folder.path)

    def _prepare(self) -> State:
        """The state at the last checkpoint, or else at the start, and a folder to match it."""
        world, folder, settings = self.world, self.folder, self.settings
        rows = self.cycle.source.rows(world, self.schedule)
        memory = resources.check_memory(world, settings, self.model, rows)
        saved = checkpoints.load(self.band, folder.checkpoints, self.share)
        if saved:
            self._refuse_strangers(saved)
        done, notes = (saved.cycle, saved.notes) if saved else (0, {})
        disk = resources.check_disk(world, settings, self.model, rows, folder, done)
        with world.together(), changing(folder.path):
            if world.is_root:
                if saved is None and folder.summary.exists():
                    log.warning("%s has no checkpoint, so the run starts again.", folder.path)
                folder.remove_partial_files()
                write_text(folder.experiment, to_toml(settings))
                folder.summary.unlink(missing_ok=True)
                checkpoints.discard_after(folder.checkpoints, done if saved else -1)
        with changing(folder.path):
            self.recorder.go_on_from(done, notes)
        if self.speaks:
            self._announce(done, memory, disk)
        if saved:
            return self._restore(saved)
        with self.stopper.at_once(world, self.advice):
            for part in self.components.values():
                part.start()
            return self.first_state()

    def _report(self) -> None:
        if not self.quiet:
            report_on(self.world, self.folder, self.settings)

    def _save_or_stop(self, state: State) -> None:
        last, every = state.cycle == self.schedule.cycles, self.settings.output.checkpoint_every
        reason = "" if last else self.stopper.reason(self.world)
        if last or reason or (every and state.cycle % every == 0):
            with self.world.stopwatch("output"):
                self._save(state)
        if reason:
            with self.world.together():
                durable.wait()
                raise Stopped(
                    f"stopped by {reason} at a checkpoint, after cycle {state.cycle} of "
                    f"{self.schedule.cycles}. {self.advice}"
                )

    def _save(self, state: State) -> None:
        self.recorder.flush()
        saved = Checkpoint(state.cycle, state.members, state.nature)
        for name, part in self.components.items():
            saved.arrays |= {f"{name}:{key}": values for key, values in part.state().items()}
            saved.fields |= {f"{name}:{key}": values for key, values in part.band_state().items()}
        for kind, keepers in self.forecaster.keepers_by_kind.items():
            saved.models[kind] = {n: keeper.packed(state.time) for n, keeper in keepers.items()}
        saved.notes = {"seconds": worst_seconds(self.world, self.earlier_seconds), **self.origins}
        saved.notes["scales"] = self.watchdog.scales
        if self.recorder.logbooks:
            saved.notes |= self.recorder.logbooks.notes()
        checkpoints.save(self.band, self.folder.checkpoints, self.share, saved)

    def _refuse_strangers(self, saved: Checkpoint) -> None:
        owners = {key.partition(":")[0] for key in saved.arrays | saved.fields}
        with self.world.alike():
            if self.arrivals:
                self.arrivals.refuse_earlier(saved.cycle, self.folder.checkpoints)
            if strangers := sorted(owners - self.components.keys()):
                raise InputError(
                    f"the run in {self.folder.path} cannot go on: its checkpoint has the state of "
                    f"{', '.join(strangers)}, which its settings do not name"
                )

    def _restore(self, saved: Checkpoint) -> State:
        self.earlier_seconds, arrays = saved.notes["seconds"], saved.arrays | saved.fields
        for name, part in self.components.items():
            own = (key for key in arrays if key.startswith(f"{name}:"))
            part.restore({key.partition(":")[2]: arrays[key] for key in own})
        self.watchdog.scales, now = (
            saved.notes.get("scales", {}),
            self.schedule.time_of(saved.cycle),
        )
        with self.world.together():
            for kind, keepers in self.forecaster.keepers_by_kind.items():
                if keepers.keys() != saved.models[kind].keys():
                    raise InputError(
                        f"the run in {self.folder.path} cannot go on: its model has "
                        f"{'gained' if keepers else 'lost'} the method for_member"
                    )
                for number, keeper in keepers.items():
                    keeper.restore(now, saved.models[kind][number])
        return State(saved.cycle, now, saved.members, saved.nature)

    def _announce(self, done: int, memory: float, disk: float) -> None:
        settings, ranks = self.settings, self.world.size
        log.info(
            "%s, filter %s, %d members, %d cycles on %d rank%s%s",
            settings.model.name,
            settings.filter.name,
            self.share.total,
            self.schedule.cycles,
            ranks,
            "s" * (ranks > 1),
            f", going on after cycle {done}" if done else "",
        )
        log.info(
            "It needs about %s of memory and %s of disk.", *map(resources.amount, (memory, disk))
        )
