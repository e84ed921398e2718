"""The factory's models and presets, so that no benchmark or example leaves a new model out."""

import json
import sys
from pathlib import Path

CONFIG = Path(__file__).resolve().parent.parent / "config"


def model_of(preset: str) -> str | None:
    """None for a preset that has several parts."""
    instrument = json.loads((CONFIG / "presets" / f"{preset}.json").read_text()).get("instrument")
    if instrument is None:
        return None
    (model,) = json.loads((CONFIG / "instruments" / f"{instrument}.json").read_text())["model"]
    return model


def presets_of_other_models(*covered: str) -> list[str]:
    """The first preset of each model that none of the presets in `covered` plays."""
    schema = json.loads((CONFIG / "schema" / "instrument.json").read_text())
    models = {variant["required"][0] for variant in schema["definitions"]["Model"]["oneOf"]}
    presets = sorted(file.stem for file in (CONFIG / "presets").glob("*.json"))
    first = {model_of(preset): preset for preset in reversed(presets)}
    if unplayed := models - set(first):
        sys.exit(f"the model {min(unplayed)} needs a preset in config/presets")
    return [first[model] for model in sorted(models - {model_of(preset) for preset in covered})]


def preset_of_each_model(*preferred: str) -> list[str]:
    return [*preferred, *presets_of_other_models(*preferred)]
