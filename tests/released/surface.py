"""All that users can rely on, by section, and the file in which a release's is kept."""

import json
import re

import yaml

from tests.released import installed, served

INSTALLED = ("python_names", "entry_points", "commands", "options", "policy")
SERVED = ("openapi", "replies", "errors", "metrics")
SECTIONS = (*INSTALLED, "routes", *SERVED)

HEADING = """\
# What {} offers, written by tests.released.record. compatibility.py says what may change.
# What occurs more than once is written out at its `&name`, and is `*name` afterwards.
"""


def describe(section, folder):
    if section in SERVED:
        found = getattr(served, section)(folder)
    else:
        found = getattr(installed if section in INSTALLED else served, section)()
    return json.loads(json.dumps(found))


def to_yaml(commit, surface):
    shared, names = {}, {}

    def share(value, name):
        if not isinstance(value, dict):
            return value
        value = {key: share(item, f"{name}-{key}") for key, item in value.items()}
        if len(text := json.dumps(value)) < 100:
            return value
        value = shared.setdefault(text, value)
        names.setdefault(id(value), re.sub(r"[\W_]+", "-", name).strip("-"))
        return value

    class Dumper(yaml.SafeDumper):
        def represent_data(self, data):
            node = super().represent_data(data)
            node.anchor = names.get(id(data))
            if isinstance(data, dict):
                node.flow_style = len(json.dumps(data)) < 100
            return node

        def generate_anchor(self, node):
            return node.anchor

    whole = {section: share(value, "") for section, value in surface.items()}
    style = {"sort_keys": False, "default_flow_style": None, "width": 140}
    return HEADING.format(commit) + yaml.dump(whole, Dumper=Dumper, **style)
