"""Prints the API's JSON as TypeScript types, so that tsc checks the pages against the protos."""

import json
import subprocess
from collections.abc import Iterator
from typing import Any

Descriptor = dict[str, Any]

SCALARS = {
    "TYPE_BOOL": "boolean",
    "TYPE_BYTES": "string",
    "TYPE_INT32": "number",
    "TYPE_INT64": "string",
    "TYPE_STRING": "string",
}


def named(type_name: str) -> str:
    """Times and durations, the only types from other packages, are strings in JSON."""
    return type_name.rsplit(".", 1)[1] if type_name.startswith(".tillway.") else "string"


def member(field: Descriptor, maps: set[str]) -> str:
    kind = SCALARS.get(field["type"]) or named(field["typeName"])
    if kind in maps:
        return f"{field['name']}: Record<string, string>;"
    if field["label"] == "LABEL_REPEATED":
        return f"{field['name']}: {kind}[];"
    may_be_absent = field["type"] == "TYPE_MESSAGE" or "oneofIndex" in field
    return f"{field['name']}{'?' if may_be_absent else ''}: {kind};"


def declarations(file: Descriptor) -> Iterator[str]:
    for enum in file.get("enumType", []):
        values = " | ".join(json.dumps(value["name"]) for value in enum["value"])
        yield f"type {enum['name']} = {values};"
    for message in file.get("messageType", []):
        maps = {entry["name"] for entry in message.get("nestedType", [])}
        members = " ".join(member(field, maps) for field in message.get("field", []))
        yield f"interface {message['name']} {{ {members} }}"
    for service in file.get("service", []):
        for rpc in service["method"]:
            types = f"request: {named(rpc['inputType'])}; response: {named(rpc['outputType'])}"
            yield f'interface Rpcs {{ "{service["name"]}/{rpc["name"]}": {{ {types} }} }}'


def main() -> None:
    image = subprocess.check_output(["buf", "build", "--exclude-imports", "-o", "-#format=json"])
    print("declare namespace Api {")
    for file in json.loads(image)["file"]:
        for line in declarations(file):
            print(f"  {line}")
    print("}")


if __name__ == "__main__":
    main()
