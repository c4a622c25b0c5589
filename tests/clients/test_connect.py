"""The official Connect client works with each protocol, encoding and version of HTTP."""

import uuid
from collections.abc import Iterator
from contextlib import closing
from itertools import product
from typing import Any, TypeVar

import pytest
from connectrpc.client import ConnectClientSync
from connectrpc.code import Code
from connectrpc.compat import google_protobuf_binary_codec, google_protobuf_json_codec
from connectrpc.errors import ConnectError
from connectrpc.method import IdempotencyLevel, MethodInfo, StreamType
from connectrpc.protocol import ProtocolType
from google.protobuf.json_format import ParseDict
from google.protobuf.message import Message
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo
from pyqwest import HTTPVersion, SyncClient, SyncHTTPTransport

from harness import cash_request
from sandbox import WAIT_SECONDS, Sandbox
from tillway.v1 import payment_service_pb2 as messages
from tillway.v1.payment_pb2 import PAYMENT_STATUS_REQUIRES_ACTION, PAYMENT_STATUS_SUCCEEDED, Payment

PROTOCOLS = {
    "connect_json": (ProtocolType.CONNECT, google_protobuf_json_codec(ignore_unknown_fields=False)),
    "connect_binary": (ProtocolType.CONNECT, google_protobuf_binary_codec()),
    # Tillway's gRPC-Web has no JSON.
    "grpc_web": (ProtocolType.GRPC_WEB, google_protobuf_binary_codec()),
}
VERSIONS = {"http1": HTTPVersion.HTTP1, "http2": HTTPVersion.HTTP2}

Detail = TypeVar("Detail", bound=Message)


@pytest.fixture(scope="module")
def sandbox(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Sandbox]:
    sandbox = Sandbox(tmp_path_factory.mktemp("sandbox"))
    with sandbox.run():
        yield sandbox


@pytest.fixture(params=list(product(PROTOCOLS, VERSIONS)), ids="-".join)
def client(request: pytest.FixtureRequest, sandbox: Sandbox) -> Iterator[ConnectClientSync]:
    name, version = request.param
    protocol, codec = PROTOCOLS[name]
    with SyncHTTPTransport(http_version=VERSIONS[version]) as transport:
        yield ConnectClientSync(
            sandbox.grpc_url,
            protocol=protocol,
            codec=codec,
            http_client=SyncClient(transport),
            timeout_ms=WAIT_SECONDS * 1000,
        )


def arguments(rpc: str, fields: dict[str, Any], stream_type: StreamType) -> dict[str, Any]:
    """What a generated client passes to the library."""
    method = MethodInfo(
        name=rpc,
        service_name="tillway.v1.PaymentService",
        input=getattr(messages, f"{rpc}Request"),
        output=getattr(messages, f"{rpc}Response"),
        idempotency_level=IdempotencyLevel.UNKNOWN,
        stream_type=stream_type,
    )
    return {"method": method, "request": ParseDict(fields, method.input())}


def create(client: ConnectClientSync, fields: dict[str, Any]) -> Payment:
    return client.execute_unary(**arguments("CreatePayment", fields, StreamType.UNARY)).payment


def watch(client: ConnectClientSync, payment_id: str) -> Iterator[messages.WatchPaymentResponse]:
    fields = {"payment_id": payment_id}
    return client.execute_server_stream(
        **arguments("WatchPayment", fields, StreamType.SERVER_STREAM)
    )


def detail(error: ConnectError, kind: type[Detail]) -> Detail:
    [found] = [it for it in error.details if it.type_name == kind.DESCRIPTOR.full_name]
    return kind.FromString(found.message_bytes)


def test_a_unary_call_and_its_retry(client: ConnectClientSync) -> None:
    request = cash_request(str(uuid.uuid4())) | {"description": "Größe 杯子 🎁"}
    payment = create(client, request)
    assert payment.status == PAYMENT_STATUS_REQUIRES_ACTION
    assert payment.amount.minor_units == 2500
    assert payment.description == request["description"]
    assert payment.next_action.barcode.png.startswith(b"\x89PNG")
    assert create(client, request).id == payment.id


def test_a_stream_sends_each_change_as_it_happens(
    client: ConnectClientSync, sandbox: Sandbox
) -> None:
    payment = create(client, cash_request(str(uuid.uuid4())))
    with closing(watch(client, payment.id)) as stream:
        assert next(stream).payment.status == PAYMENT_STATUS_REQUIRES_ACTION
        sandbox.act(
            {"account": payment.account, "provider_payment_id": payment.provider_payment_id}
        )
        paid = next(stream).payment
    assert (paid.status, paid.version) == (PAYMENT_STATUS_SUCCEEDED, payment.version + 1)


def test_an_error_has_its_details(client: ConnectClientSync) -> None:
    request = cash_request("") | {"idempotency_key": "", "amount": {"minor_units": -1}}
    with pytest.raises(ConnectError) as raised:
        create(client, request)
    assert raised.value.code == Code.INVALID_ARGUMENT
    assert "idempotency_key" in raised.value.message
    assert detail(raised.value, ErrorInfo).reason == "INVALID_REQUEST"
    fields = {bad.field for bad in detail(raised.value, BadRequest).field_violations}
    assert {"idempotency_key", "amount.currency"} <= fields


def test_an_error_of_a_stream_has_its_details(client: ConnectClientSync) -> None:
    with pytest.raises(ConnectError) as raised:
        next(watch(client, "pmt_1macrthw70j9vedjmkbw"))
    assert raised.value.code == Code.NOT_FOUND
    assert detail(raised.value, ErrorInfo).reason == "PAYMENT_NOT_FOUND"
