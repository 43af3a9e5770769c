"""Many targets from one manifest."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from dopplercv.options.keywords import SurveyKeywords
from dopplercv.preparing.options import Preparation
from dopplercv.surveying.folder import SurveyFolder
from dopplercv.surveying.here import run_here
from dopplercv.surveying.manifest import read_manifest
from dopplercv.surveying.outputs import TargetSummary
from dopplercv.surveying.report import write_report
from dopplercv.tasks.reconstruct import thread_count
from dopplercv.writing.output import PathLike
from dopplercv_core.binary.orbit import Binary
from dopplercv_core.errors import InputError, named
from dopplercv_core.options.declaration import document
from dopplercv_core.reporting.progress import Progress
from dopplercv_core.settings import Settings

if TYPE_CHECKING:
    from dopplercv.remote.client import Client


def survey(
    manifest: PathLike,
    output: PathLike,
    *,
    server: "str | Client | None" = None,
    threads: int | None = None,
    in_flight: int = 32,
    progress: Callable[[Progress], object] | None = None,
    **defaults: Unpack[SurveyKeywords],
) -> list[TargetSummary]:
    r"""Map each row of a CSV manifest into the folder `output`, with a summary and a gallery.

    A bad target fails alone. Running it again does only what is missing or has changed, and finds
    jobs that are still on the server. The keywords of `read`, `reconstruct` and `Binary` give the
    values of cells that are empty.

    Parameters
    ----------
    manifest : path
        Its columns are ``name``, ``input`` (relative to the manifest) and any flag of ``map``.
    output : path
        The folder to write in.
    server : str or Client, optional
        A coordinator's address, or a client. By default the targets run here.
    threads : int, optional
        For targets that run here. By default, one for each core.
    in_flight : int, default 32
        The most targets on the server at once. For small ones, 64 for each worker is cheapest.
    progress : callable, optional
        Called with an object whose `done` and `total` count targets.
    **defaults

    Returns
    -------
    list
        For each row: `name`, `status`, `lam`, `mse`, `se`, `rms`, `warnings`, `error`, `file`,
        `doubtful`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import dopplercv as dcv
    >>> trail = dcv.simulate(noise=0.1)
    >>> np.savetxt("a.dat", np.column_stack([trail.velocity, trail.flux, trail.phase]))
    >>> _ = Path("targets.csv").write_text("name,input\nFirst,a.dat\nSecond,lost.dat")
    >>> [target.status for target in dcv.survey("targets.csv", "maps", sigma=100, size=32)]
    ['done', 'failed']
    """
    if isinstance(server, str):
        from dopplercv.remote.client import Client

        with Client(server) as client:
            return survey(
                manifest,
                output,
                server=client,
                threads=threads,
                in_flight=in_flight,
                progress=progress,
                **defaults,
            )
    if server is not None and threads is not None:
        raise InputError(f"{named('threads')} is for fits on this machine, not with a server")
    targets = read_manifest(Path(manifest), defaults)
    width = thread_count(threads) if server is None else thread_count(in_flight, "in_flight")
    report = progress or (lambda _: None)
    with closing(SurveyFolder(Path(output))) as folder:
        if server is None:
            ends = run_here(targets, folder, width)
        else:
            from dopplercv.surveying.served import ServedSurvey

            ends = ServedSurvey(server._connection, folder, width).run(targets)
        summaries: dict[int, TargetSummary] = {}
        report(Progress("surveying", 0, len(targets)))
        with closing(ends):
            for target, summary in ends:
                summaries[target.row] = summary
                report(Progress("surveying", len(summaries), len(targets)))
        ordered = [summaries[target.row] for target in targets]
        write_report(folder.path, Path(manifest).name, ordered)
    return ordered


document(survey, Settings, Preparation, Binary)
