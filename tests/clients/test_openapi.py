"""/openapi.json is valid, says what the protos say, and describes the real replies."""

import copy
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from jsonschema import Draft202012Validator, ValidationError
from openapi_spec_validator import OpenAPIV31SpecValidator

from harness import JSON, cash_request, fetch
from sandbox import ROOT, Sandbox

Json = dict[str, Any]
# A comment's place in a file is a path of these field numbers, each followed by an index.
MESSAGE, ENUM, SERVICE, MEMBER = 4, 5, 6, 2


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Sandbox]:
    sandbox = Sandbox(tmp_path_factory.mktemp("sandbox"))
    with sandbox.run():
        yield sandbox


@pytest.fixture(scope="module")
def document(sandbox: Sandbox) -> Json:
    return fetch(f"{sandbox.grpc_url}/openapi.json").json()


@pytest.fixture(scope="module")
def protos(tmp_path_factory: pytest.TempPathFactory) -> list[FileDescriptorProto]:
    """The protos as protoc reads them, which is not the compiler that Tillway is built with."""
    output = tmp_path_factory.mktemp("protos") / "set.binpb"
    command = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={ROOT / 'proto'}"]
    command += ["--include_source_info", f"--descriptor_set_out={output}"]
    subprocess.run([*command, *(ROOT / "proto/tillway/v1").glob("*.proto")], check=True)
    return list(FileDescriptorSet.FromString(output.read_bytes()).file)


def words(text: str) -> str:
    return " ".join(text.split())


def comment(file: FileDescriptorProto, *path: int) -> str:
    [place] = [it for it in file.source_code_info.location if tuple(it.path) == path]
    assert place.leading_comments
    return words(place.leading_comments)


def rpcs(protos: list[FileDescriptorProto]) -> dict[str, str]:
    """The path of each RPC, with its comment."""
    return {
        f"/{file.package}.{service.name}/{method.name}": comment(file, SERVICE, s, MEMBER, m)
        for file in protos
        for s, service in enumerate(file.service)
        for m, method in enumerate(service.method)
    }


def resolve(document: Json, node: Json) -> Json:
    if "$ref" not in node:
        return node
    target = document
    for key in node["$ref"].removeprefix("#/").split("/"):
        target = target[key]
    return target


def validate(document: Json, holder: Json, value: Json) -> None:
    """Checks a request or a reply. A field that the document does not name is an error too."""
    components = copy.deepcopy(document["components"])
    for schema in components["schemas"].values():
        if "properties" in schema:
            schema.setdefault("additionalProperties", False)
    schema = resolve(document, holder)["content"]["application/json"]["schema"]
    Draft202012Validator(schema | {"components": components}).validate(value)


def test_the_document_is_valid_openapi_3_1(document: Json) -> None:
    assert [error.message for error in OpenAPIV31SpecValidator(document).iter_errors()] == []


def test_it_has_every_rpc_with_its_comment(
    document: Json, protos: list[FileDescriptorProto]
) -> None:
    expected = rpcs(protos)
    assert "/tillway.v1.PaymentService/CreatePayment" in expected
    assert set(document["paths"]) == set(expected)
    for path, text in expected.items():
        assert text in words(document["paths"][path]["post"]["description"]), path


def test_it_has_every_message_field_and_enum_with_its_comment(
    document: Json, protos: list[FileDescriptorProto]
) -> None:
    schemas = document["components"]["schemas"]
    for file in protos:
        for m, message in enumerate(file.message_type):
            schema = schemas[message.name]
            assert comment(file, MESSAGE, m) in words(schema["description"])
            properties = schema.get("properties", {})
            assert set(properties) == {field.name for field in message.field}
            for f, field in enumerate(message.field):
                described = words(properties[field.name]["description"])
                assert comment(file, MESSAGE, m, MEMBER, f) in described
        for e, enum in enumerate(file.enum_type):
            schema = schemas[enum.name]
            assert comment(file, ENUM, e) in words(schema["description"])
            assert schema["enum"] == [value.name for value in enum.value]


def test_real_requests_replies_and_errors_fit_it(document: Json, sandbox: Sandbox) -> None:
    def call(rpc: str, request: Json, status: int = 200) -> Json:
        operation = document["paths"][f"/tillway.v1.{rpc}"]["post"]
        validate(document, operation["requestBody"], request)
        reply = fetch(f"{sandbox.grpc_url}/tillway.v1.{rpc}", json.dumps(request).encode(), JSON)
        assert reply.status == status, reply.text
        responses = operation["responses"]
        validate(document, responses.get(str(status)) or responses["default"], reply.json())
        return reply.json()

    request = cash_request("order-1") | {"metadata": {"cart": "7"}, "expires_in": "3600s"}
    payment = call("PaymentService/CreatePayment", request)["payment"]
    sandbox.act(payment)
    refund = {"idempotency_key": "refund-1", "payment_id": payment["id"]}
    assert len(call("PaymentService/Refund", refund)["payment"]["movements"]) == 2
    assert call("PaymentService/ListPayments", {"page_size": 10})["payments"]
    assert call("PaymentService/ListAccounts", {})["accounts"]
    assert call("FinanceService/ListMovements", {})["entries"]
    assert call("SupportService/ListAuditEntries", {})["entries"]

    assert call("PaymentService/CreatePayment", {}, 400)["fields"]
    again = refund | {"idempotency_key": "refund-2", "amount": request["amount"]}
    assert call("PaymentService/Refund", again, 400)["metadata"]
    assert call("PaymentService/CreatePayment", request | {"reference": "other"}, 409)["details"]


@pytest.mark.parametrize(
    "mistake",
    [{"status": "PAID"}, {"amount": {"minor_units": 25.5}}, {"operations": {}}, {"colour": "red"}],
    ids=lambda mistake: next(iter(mistake)),
)
def test_a_wrong_reply_does_not_fit_it(document: Json, sandbox: Sandbox, mistake: Json) -> None:
    path = "/tillway.v1.PaymentService/CreatePayment"
    reply = fetch(
        sandbox.grpc_url + path, json.dumps(cash_request("order-2")).encode(), JSON
    ).json()
    described = document["paths"][path]["post"]["responses"]["200"]
    validate(document, described, reply)
    with pytest.raises(ValidationError):
        validate(document, described, {"payment": reply["payment"] | mistake})
