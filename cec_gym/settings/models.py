"""Families of DNN versions, with their published accuracy and GFLOPs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, warn
from ..support import checks


@dataclass(frozen=True)
class Model:
    name: str
    accuracy: float
    gflops: float


# Accuracy in percent and GFLOPs per input. The sources count GFLOPs differently.
FAMILIES = {
    # This and the next: COCO mAP50-95, from Ultralytics
    "yolov5": (
        Model("yolov5n", 28.0, 4.5),
        Model("yolov5s", 37.4, 16.5),
        Model("yolov5m", 45.4, 49.0),
        Model("yolov5l", 49.0, 109.1),
        Model("yolov5x", 50.7, 205.7),
    ),
    "yolo11": (
        Model("yolo11n", 39.5, 6.5),
        Model("yolo11s", 47.0, 21.5),
        Model("yolo11m", 51.5, 68.0),
        Model("yolo11l", 53.4, 86.9),
        Model("yolo11x", 54.7, 194.9),
    ),
    # This and the next: ImageNet top-1 of torchvision's V1 weights
    "resnet": (
        Model("resnet18", 69.758, 1.8),
        Model("resnet34", 73.314, 3.7),
        Model("resnet50", 76.130, 4.1),
        Model("resnet101", 77.374, 7.8),
        Model("resnet152", 78.312, 11.5),
    ),
    "efficientnet": (
        Model("efficientnet-b0", 77.692, 0.4),
        Model("efficientnet-b1", 78.642, 0.7),
        Model("efficientnet-b2", 80.608, 1.1),
        Model("efficientnet-b3", 82.008, 1.8),
        Model("efficientnet-b4", 83.384, 4.4),
    ),
}
_BY_NAME = {model.name: model for family in FAMILIES.values() for model in family}
_KEYS = ("name", "accuracy", "gflops")


def parse_models(models: Any) -> tuple[Model, ...]:
    """Parse a family's name, or a list of model names and {"name", "accuracy", "gflops"}
    mappings."""
    if isinstance(models, str):
        return FAMILIES[checks.choice("model family", models, FAMILIES)]
    if not checks.is_sequence(models) or len(models) == 0:
        raise InputError(
            f"models must be a family's name or a list of models, got {checks.show.repr(models)}"
        )
    parsed = []
    for index, entry in enumerate(models):
        where = f"models[{index}]"
        if isinstance(entry, Mapping):
            checks.mapping(where, entry, _KEYS, required=_KEYS[1:])
            name = entry.get("name", f"version {index}")
            if not isinstance(name, str | int | float):
                raise InputError(f"{where}.name must be text, got {checks.show.repr(name)}")
            figures = (checks.positive(f"{where}.{key}", entry[key]) for key in _KEYS[1:])
            parsed.append(Model(str(name), *figures))
        else:
            parsed.append(_BY_NAME[checks.choice("model", entry, _BY_NAME)])
    accuracies = [model.accuracy for model in parsed]
    if min(accuracies) <= 1.0 < max(accuracies):
        warn("models: some accuracies look like fractions and others like percentages")
    if sum(not set(family).isdisjoint(parsed) for family in FAMILIES.values()) > 1:
        warn("models: these families measure accuracy and count GFLOPs differently")
    return tuple(parsed)


def speedups(models: tuple[Model, ...]) -> tuple[float, ...]:
    """Return requests served per unit of capacity: 1 for a model of the geometric mean size."""
    typical = math.exp(sum(math.log(model.gflops) for model in models) / len(models))
    return tuple(typical / model.gflops for model in models)
