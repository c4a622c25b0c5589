"""A cash payment with safe retries, error details and a resumable event stream.

Start `tillway sandbox` first.
"""

import json
import os
import random
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote, urlsplit
from urllib.request import ProxyHandler, build_opener

import grpc
from google.protobuf.message import Message
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo, RetryInfo
from grpc_status import rpc_status

from tillway.v1.customer_pb2 import Customer
from tillway.v1.method_pb2 import CashBarcode
from tillway.v1.money_pb2 import Money
from tillway.v1.payment_pb2 import (
    PAYMENT_STATUS_AUTHORIZED,
    PAYMENT_STATUS_PENDING,
    PAYMENT_STATUS_REQUIRES_ACTION,
    PAYMENT_STATUS_SUCCEEDED,
    Event,
    Payment,
    PaymentStatus,
)
from tillway.v1.payment_service_pb2 import CreatePaymentRequest, WatchEventsRequest
from tillway.v1.payment_service_pb2_grpc import PaymentServiceStub

CA_FILE = os.environ.get("TILLWAY_CA")
ADDRESS = os.environ.get("TILLWAY_URL", "127.0.0.1:50051")
URL = ADDRESS if "://" in ADDRESS else f"{'https' if CA_FILE else 'http'}://{ADDRESS}"
SANDBOX_URL = os.environ.get("TILLWAY_SANDBOX_URL", "http://127.0.0.1:8099")
TOKEN = os.environ.get("TILLWAY_TOKEN", "")
if TOKEN.startswith("file:"):
    TOKEN = Path(TOKEN.removeprefix("file:")).read_text(encoding="utf-8-sig")
METADATA = (("authorization", f"Bearer {TOKEN.strip()}"),) if TOKEN else ()
SERVICE_CONFIG = Path(__file__).resolve().parents[2] / "proto" / "service_config.json"
CURSOR_FILE = Path("tillway.cursor")
DELIVERIES = Path("delivered")
MAX_ATTEMPTS = 5
CALL_SECONDS = 30
WATCH_SECONDS = 120

Detail = TypeVar("Detail", bound=Message)
Reply = TypeVar("Reply")


def connect() -> grpc.Channel:
    """Opens a channel that retries brief failures by itself, as the service config says."""
    url = urlsplit(URL)
    options = [("grpc.service_config", SERVICE_CONFIG.read_text()), ("grpc.enable_http_proxy", 0)]
    if url.scheme == "https":
        authority = Path(CA_FILE).read_bytes() if CA_FILE else None
        return grpc.secure_channel(url.netloc, grpc.ssl_channel_credentials(authority), options)
    return grpc.insecure_channel(url.netloc, options)


def detail(error: grpc.RpcError, kind: type[Detail]) -> Detail:
    """The error's detail of this kind; an empty one if it has none."""
    found = kind()
    if isinstance(error, grpc.Call) and (status := rpc_status.from_call(error)):
        for packed in status.details:
            if packed.Unpack(found):
                break
    return found


def is_unavailable(error: grpc.RpcError) -> bool:
    """Proxies give a broken connection several codes. Tillway's own errors all carry ErrorInfo."""
    broken = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN, grpc.StatusCode.CANCELLED)
    return error.code() == grpc.StatusCode.UNAVAILABLE or (
        error.code() in broken and not detail(error, ErrorInfo).reason
    )


def with_retries(call: Callable[[], Reply]) -> Reply:
    """Repeats a call. That is safe as long as it sends the same key and request each time."""
    for attempt in range(1, MAX_ATTEMPTS):
        try:
            return call()
        except grpc.RpcError as error:
            asked = detail(error, RetryInfo).retry_delay.ToMilliseconds() / 1000
            is_lost = is_unavailable(error) or error.code() == grpc.StatusCode.DEADLINE_EXCEEDED
            if not asked and not is_lost:
                raise
            pause = (asked or 0.1 * 2**attempt) * random.uniform(1, 1.2)
            print(f"{error.code().name}: retrying in {pause:.1f} s")
            time.sleep(pause)
    return call()


def save_cursor(cursor: str) -> None:
    """Renaming leaves the old cursor or the new one, never half of one."""
    draft = Path(f"{CURSOR_FILE}.new")
    draft.write_text(cursor)
    draft.replace(CURSOR_FILE)


def follow_events(client: PaymentServiceStub, handle: Callable[[Event], bool]) -> None:
    """Hands over each event after the saved cursor, until `handle` returns True.

    A crash before the cursor is saved repeats an event, so handling one twice must do no harm.
    """
    cursor = CURSOR_FILE.read_text().strip() if CURSOR_FILE.exists() else ""
    deadline = time.monotonic() + WATCH_SECONDS
    while True:
        request = WatchEventsRequest(cursor=cursor, checkpoints=True)
        left = deadline - time.monotonic()
        try:
            for reply in client.WatchEvents(request, timeout=left, metadata=METADATA):
                is_done = reply.HasField("event") and handle(reply.event)
                cursor = reply.checkpoint or reply.event.cursor
                save_cursor(cursor)
                if is_done:
                    return
        except grpc.RpcError as error:
            if any(bad.field == "cursor" for bad in detail(error, BadRequest).field_violations):
                # A sandbox without --data-dir has a new store at each start.
                print("The saved cursor is of another store: starting from the oldest event")
                cursor = ""
                continue
            if not is_unavailable(error):
                raise
        print("The stream broke: resuming")
        time.sleep(1)


def show_error_details(client: PaymentServiceStub) -> None:
    request = CreatePaymentRequest(
        amount=Money(minor_units=-1, currency="EUR"), cash_barcode=CashBarcode()
    )
    try:
        with_retries(lambda: client.CreatePayment(request, timeout=CALL_SECONDS, metadata=METADATA))
    except grpc.RpcError as error:
        if error.code() != grpc.StatusCode.INVALID_ARGUMENT:
            raise
        print(f"A bad request is refused with {detail(error, ErrorInfo).reason}")
        for bad in detail(error, BadRequest).field_violations:
            print(f"  {bad.field}: {bad.description}")


def create_payment(client: PaymentServiceStub, order_id: str, attempt: int) -> Payment:
    """A payer who tries again after a decline needs a new key, or gets the old decline."""
    request = CreatePaymentRequest(
        idempotency_key=f"{order_id}-attempt-{attempt}",
        reference=order_id,
        amount=Money(minor_units=2500, currency="EUR"),
        cash_barcode=CashBarcode(country="AT"),
        customer=Customer(id="customer-42", email="payer@example.com"),
    )
    return with_retries(
        lambda: client.CreatePayment(request, timeout=CALL_SECONDS, metadata=METADATA)
    ).payment


def pay_at_the_till(payment: Payment) -> None:
    """The sandbox's control API stands in for the payer, whatever you have named the account."""
    opener = build_opener(ProxyHandler({}))
    try:
        with opener.open(f"{SANDBOX_URL}/control/ledger", timeout=CALL_SECONDS) as reply:
            simulated = json.load(reply)["payments"]
    except OSError:
        simulated = []
    for known in simulated:
        if known["provider_payment_id"] == payment.provider_payment_id:
            path = f"{known['account']}/payments/{payment.provider_payment_id}/pay"
            opener.open(f"{SANDBOX_URL}/control/{path}", data=b"{}", timeout=CALL_SECONDS).close()
            return
    print(f"No sandbox at {SANDBOX_URL} has this payment: pay it in the provider's test system")


def deliver_once(payment: Payment) -> None:
    """Many events say SUCCEEDED, such as those of a refund, so the order itself must remember.

    A file that can be made only once stands in for a unique row in your database.
    """
    DELIVERIES.mkdir(exist_ok=True)
    try:
        (DELIVERIES / f"for-{quote(payment.reference, safe='')}").touch(exist_ok=False)
    except FileExistsError:
        return
    print(f"Paid {payment.id}: deliver the goods")


def checkout(client: PaymentServiceStub) -> None:
    # If the provider's reply is lost, this is PENDING, and the barcode comes with a later event.
    created = create_payment(client, f"order-{uuid.uuid4()}", attempt=1)
    print(f"Created {created.id}: {PaymentStatus.Name(created.status)}")
    has_paid = False

    def handle(event: Event) -> bool:
        nonlocal has_paid
        payment, status = event.payment, PaymentStatus.Name(event.payment.status)
        print(f"  {payment.id} version {payment.version}: {status}")
        if payment.status == PAYMENT_STATUS_SUCCEEDED:
            deliver_once(payment)
            return payment.id == created.id
        if payment.id != created.id or payment.status == PAYMENT_STATUS_PENDING:
            return False
        if payment.status not in (PAYMENT_STATUS_REQUIRES_ACTION, PAYMENT_STATUS_AUTHORIZED):
            sys.exit(f"The payment ended as {status}. {payment.failure.message}")
        if payment.next_action.HasField("barcode") and not has_paid:
            print(f"The payer shows barcode {payment.next_action.barcode.text} at the till")
            pay_at_the_till(payment)
            has_paid = True
        return False

    follow_events(client, handle)


def main() -> None:
    with connect() as channel:
        client = PaymentServiceStub(channel)
        try:
            show_error_details(client)
            checkout(client)
        except grpc.RpcError as error:
            sys.exit(f"{error.code().name} from {URL}: {error.details()}")


if __name__ == "__main__":
    main()
