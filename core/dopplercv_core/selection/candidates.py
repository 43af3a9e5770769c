"""The models that cross-validation chooses between, besides their weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dopplercv_core.forward.model import Model
from dopplercv_core.selection.crossvalidation import CrossValidation, standard_error
from dopplercv_core.settings import Settings


@dataclass(frozen=True)
class Variant:
    """The second-order fraction of the penalty, and what the model has besides a map."""

    mix: float = 0.0
    modulation: bool = False
    cube: bool = False

    def of(self, model: Model) -> Model:
        """Return a model with only the maps that this variant has."""
        if (self.modulation, self.cube) == (model.modulation, model.vz is not None):
            return model
        return model.as_map(model.modulation_strength if self.modulation else None)


@dataclass(frozen=True)
class Candidate:
    """A model that was cross-validated, at the weight of its least error.

    `excess` is its E less that of the model in use. Both saw the same folds, so `excess_se`, which
    comes from the folds' differences, is much smaller than `se`.
    """

    mix: float
    modulation: bool
    lam: float
    mse: float
    se: float
    excess: float
    excess_se: float
    cube: bool = False


def variants_of(mixes: Sequence[float], settings: Settings) -> tuple[Variant, ...]:
    """Return a variant for each mix. Given folds, a richer model is tried against simpler ones.

    A cube can imitate modulation, so it has that to beat too. Modulation that was found from the
    data has beaten a steady map already.
    """
    variants = [Variant(mix, settings.modulation, settings.vz is not None) for mix in mixes]
    if settings.cross_validated and "modulation" not in settings.find:
        variants += [Variant(mix) for mix in mixes]
    if settings.cross_validated and settings.vz is not None:
        variants += [Variant(mix, modulation=True) for mix in mixes]
    return tuple(dict.fromkeys(variants))


def is_as_asked(model: Variant | Candidate, settings: Settings) -> bool:
    """Whether a model is the one that the settings ask for, and not the plain one beside it."""
    return (model.modulation, model.cube) == (settings.modulation, settings.vz is not None)


def best_variant(curves: Mapping[Variant, CrossValidation], settings: Settings) -> Variant:
    """Return the variant with the least error, among those of the model that was asked for.

    By the paired rule the first, the method's usual one, stands unless it is clearly worse.
    """
    rivals = [variant for variant in curves if is_as_asked(variant, settings)]
    least = {variant: curves[variant].fold_mse[curves[variant].index("min")] for variant in rivals}
    best = min(rivals, key=lambda variant: least[variant].mean())
    excess = least[rivals[0]] - least[best]
    if settings.rule == "paired" and excess.mean() <= standard_error(excess):
        return rivals[0]
    return best


def candidates(curves: Mapping[Variant, CrossValidation], chosen: Variant) -> tuple[Candidate, ...]:
    """Return how the variants compare, if there is more than one."""
    if len(curves) < 2:
        return ()
    least = {variant: cv.fold_mse[cv.index("min")] for variant, cv in curves.items()}
    compared = []
    for variant, errors in least.items():
        excess = errors - least[chosen]
        compared.append(
            Candidate(
                mix=variant.mix,
                modulation=variant.modulation,
                cube=variant.cube,
                lam=curves[variant].lambda_min,
                mse=float(errors.mean()),
                se=float(standard_error(errors)),
                excess=float(excess.mean()),
                excess_se=float(standard_error(excess)),
            )
        )
    return tuple(compared)


def gain_of(compared: tuple[Candidate, ...], feature: str) -> tuple[float, float] | None:
    """Return by how much the "modulation" or "cube" in use lowers E, and its error, if tested."""
    rivals = [candidate for candidate in compared if not getattr(candidate, feature)]
    if not rivals or not getattr(min(compared, key=lambda one: abs(one.excess)), feature):
        return None
    best = min(rivals, key=lambda candidate: candidate.mse)
    return best.excess, best.excess_se


def is_supported(gain: float, se: float) -> bool:
    """Whether a fall in E is over two of its standard errors."""
    return gain > 2 * se
