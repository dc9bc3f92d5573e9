"""The one way in which sweeps, calibrations and simulations run their tasks."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

from backtest.config.extras import require_extra
from backtest.config.settings import Execution
from backtest.engine.pace import announcing
from backtest.engine.threads import Progress, mapped
from backtest.errors import mention, notify
from backtest.experiments.runner.checkpoints import Arrays, Checkpoints

TaskFunction = Callable[[Any, Any], Arrays]


def _started(
    function: TaskFunction,
    shared: Any,
    tasks: Mapping[int, Any],
    execution: Execution,
    checkpoints: Checkpoints,
) -> AbstractContextManager[Iterator[tuple[int, Arrays]]]:
    if execution.scheduler is None or not tasks:
        return mapped(lambda number: (number, function(shared, tasks[number])), tasks, execution.workers)
    require_extra("dask", mention("scheduler"))
    from backtest.experiments.runner.cluster import on_cluster

    return on_cluster(function, shared, tasks, execution.scheduler, checkpoints.resuming)


def run_tasks(
    function: TaskFunction,
    shared: Any,
    tasks: Sequence[Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> list[Arrays]:
    """``function(shared, task)`` for each task, in order, on local threads or a Dask cluster.

    Results are kept in the folder ``checkpoint``, and reused only for the same code, data and task.
    """
    execution, tasks = Execution(workers=workers, scheduler=scheduler), list(tasks)
    checkpoints = Checkpoints(checkpoint, (function, shared), tasks)
    results = checkpoints.finished()
    if results:
        notify(f"Resuming: {len(results)} of {len(tasks)} tasks were already finished in {checkpoint}.")
    waiting = {number: task for number, task in enumerate(tasks) if number not in results}
    with (
        announcing(len(waiting)) as count_one,
        _started(function, shared, waiting, execution, checkpoints) as finishing,
    ):
        for number, result in finishing:
            count_one()
            checkpoints.keep(number, result)
            results[number] = result
            if progress is not None:
                progress(len(results), len(tasks))
    return [results[number] for number in range(len(tasks))]
