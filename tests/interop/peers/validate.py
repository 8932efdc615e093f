"""Prints a line for each fault that the JSON Schema in the first file finds in the TOML files after it."""

import json
import sys
import tomllib
from pathlib import Path

from jsonschema import Draft202012Validator

schema = json.loads(Path(sys.argv[1]).read_text())
Draft202012Validator.check_schema(schema)
for config in sys.argv[2:]:
    for error in Draft202012Validator(schema).iter_errors(tomllib.loads(Path(config).read_text())):
        print(config, error.json_path, error.message)
