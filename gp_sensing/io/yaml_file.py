"""The YAML of mission files and of saved settings."""

import re
from pathlib import Path
from typing import Any

import yaml

from gp_sensing.errors import InputError
from gp_sensing.io.text import read_text
from gp_sensing.mission.config.keys import MISSION, SIMULATION

MAX_BYTES, MAX_DEPTH, MAX_VALUES = 10_000_000, 32, 1_000_000
MAY_BE_NULL = {name for name, key in (MISSION | SIMULATION).items() if key.nullable}
# LibYAML, where PyYAML has it, is several times as fast on a traced shore's corners.
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):
    """Reads 1e-3 as a number and 010 as ten, and refuses a key that is empty or given twice."""

    def construct_whole(self, node: yaml.ScalarNode) -> Any:
        if ":" in node.value:  # YAML 1.1 counts in sixties there
            return node.value
        return (
            int(node.value)
            if re.fullmatch(r"[-+]?\d+", node.value)
            else self.construct_yaml_int(node)
        )

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"{key.value}: given twice (line {key.start_mark.line + 1})")
                seen.add(key.value)
                if value.tag.endswith(":null") and not (value.value and key.value in MAY_BE_NULL):
                    raise InputError(
                        f"{key.value}: it has no value (line {key.start_mark.line + 1}); give it "
                        "one, or remove the key"
                    )
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def _check_size(text: str) -> None:
    """Refuse oversized YAML before it is built: aliases can stand for billions of values."""
    sizes: dict[str | None, int] = {}
    count, opened = 0, []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise InputError(f"*{event.anchor} stands inside itself")
            count += sizes.get(event.anchor, 0)
        count += 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f"it is nested over {MAX_DEPTH} deep")
        if count > MAX_VALUES:
            raise InputError(f"it has over {MAX_VALUES:,} values")


def read_yaml(path: Path, loader: Any = _Loader) -> Any:
    typed = read_text(path, MAX_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    text = typed.expandtabs(8)
    try:
        _check_size(text)
        if (values := yaml.load(text, loader)) is None:
            raise InputError("it is empty")
        return values
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # LibYAML's own limit, which it may meet first
            raise InputError(f"{path}: it is nested over {MAX_DEPTH} deep") from None
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        hint = "; indent with spaces, not tabs" * bool(re.search(r"(?m)^ *\t", typed))
        raise InputError(f"{path}, line {line}: {error.problem}{hint}") from None
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def yaml_text(values: Any) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(values, Dumper=dumper, sort_keys=False, default_flow_style=None)
