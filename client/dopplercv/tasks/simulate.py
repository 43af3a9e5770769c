"""Spectra of an artificial star."""

from typing import Unpack

from dopplercv.options.keywords import SimulateKeywords
from dopplercv.trail import Trail
from dopplercv_core.simulation import nights
from dopplercv_core.simulation.recipe import Recipe


def simulate(scene: str = "disc-spot", **recipe: Unpack[SimulateKeywords]) -> Trail:
    """Observe an artificial map or binary.

    Parameters
    ----------
    scene : str, default 'disc-spot'
        The true map. 'disc-spot', 'disc', 'spots' and 'spiral' have sharp edges. 'smooth-disc',
        'quiet-disc', 'dwarf-nova', 'spiral-disc', 'nova-like', 'am-cvn', 'algol', 'polar' and
        'curtain' are smooth. 'lit-dwarf-nova', 'lit-outburst', 'lit-xrb' and 'lit-polar' are
        binaries that `seed` draws at random, made of gas that turns and is eclipsed.
    **recipe

    Returns
    -------
    Trail
        The spectra. It states its `sigma`, and for a random binary has its `truth`.

    Examples
    --------
    >>> import dopplercv as dcv
    >>> dcv.simulate("spiral", spectra=30, points=101, noise=0.05)
    <Trail 'simulated spiral': 30 spectra, 3030 points>
    """
    return Trail._of(nights.simulate(Recipe.of(scene=scene, **recipe)))


Recipe.document(simulate)
