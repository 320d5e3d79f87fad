"""The `profile` argument: measured inference times, by model and hardware."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError, warn
from ..readers.profiles import Batches, names_a_profile_file, read_measurements
from ..support import checks
from ..support.arrays import Floats
from .models import FAMILIES, Model

# Milliseconds per 640-pixel image for YOLO11 n, s, m, l and x, without pre- and post-processing.
# From Ultralytics' NVIDIA Jetson guide (docs/en/guides/nvidia-jetson.md at commit c1c106e5).
_TENSORRT_FP16 = {
    "agx-orin": (2.60, 3.68, 6.79, 8.11, 13.66),
    "orin-nano": (4.91, 7.30, 13.99, 17.57, 32.94),
    "orin-nx": (4.85, 7.55, 14.45, 18.53, 35.99),
}
_NCNN = {
    "agx-orin-cpu": (28.22, 58.17, 142.53, 174.21, 301.36),
    "orin-nano-cpu": (46.12, 122.02, 298.78, 352.85, 850.05),
    "orin-nx-cpu": (33.55, 68.13, 188.43, 237.74, 490.29),
}
PROFILES = {"jetson-gpu": _TENSORRT_FP16, "jetson-cpu": _NCNN, "jetson": _TENSORRT_FP16 | _NCNN}


@dataclass(frozen=True, eq=False)
class Profile:
    models: tuple[Model, ...]
    hardware: tuple[str, ...]
    milliseconds: Floats  # [hardware, version]: means; NaN where the model does not run on it
    # The measured milliseconds, by hardware and model name, where there are several.
    samples: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    loading_s: Mapping[tuple[str, str], float] = field(default_factory=dict)  # where it is known
    batches: Mapping[tuple[str, str], Batches] = field(default_factory=dict)  # of a table

    @property
    def has_watts(self) -> bool:
        return any(not np.isnan(rows.watts).all() for rows in self.batches.values())

    def capacities(self) -> dict[str, Floats]:
        """Return requests per second by version, for each hardware."""
        return dict(zip(self.hardware, 1e3 / self.milliseconds, strict=True))

    def of(self, names: list[str]) -> "Profile":
        """Return the profile with these of its models, in this order."""
        known = [model.name for model in self.models]
        chosen = [known.index(checks.choice("model of the profile", name, known)) for name in names]
        models = tuple(self.models[place] for place in chosen)
        return replace(self, models=models, milliseconds=self.milliseconds[:, chosen])

    def thinned(self, count: int) -> "Profile":
        """Return the profile with `count` of its models, evenly spread from the first to the
        last."""
        if count > len(self.models):
            raise InputError(
                f"{count} versions were asked for, and the profile has {len(self.models)}; "
                "give fewer versions, or a profile or models of your own"
            )
        places = np.linspace(0, len(self.models) - 1, count).round().astype(int)
        return self.of([self.models[place].name for place in places])


def parse_profile(profile: object, options: object = None) -> Profile:
    """Parse a profile's name, or a table: a file, a DataFrame or a list of mappings."""
    if isinstance(profile, str) and not names_a_profile_file(profile):
        if options:
            warn("profile_options is ignored: it applies to tables only")
        times = PROFILES[checks.choice("profile", profile, PROFILES)]
        return Profile(FAMILIES["yolo11"], tuple(times), np.array(list(times.values())))
    accuracies, samples, loading_s, batches = read_measurements(profile, options)
    kinds = tuple(dict.fromkeys(hardware for hardware, _ in samples))
    table = [
        [np.mean(samples.get((kind, model), np.nan)) for model in accuracies] for kind in kinds
    ]
    # The times say all that GFLOPs would.
    models = tuple(Model(name, accuracy, 1.0) for name, accuracy in accuracies.items())
    several = {pair: np.array(times) for pair, times in samples.items() if len(times) > 1}
    return Profile(models, kinds, np.array(table), several, loading_s, batches)
