<?php

// A shop that takes payments through Tillway's JSON API, and learns their results from webhooks.
// README.md says how to run it.

declare(strict_types=1);

require __DIR__ . '/orders.php';
require __DIR__ . '/pages.php';
require __DIR__ . '/tillway.php';

// Tillway writes 64-bit integers as strings, and takes them in either form.
const PRICE = ['minor_units' => '2500', 'currency' => 'EUR'];

function formField(string $name): string
{
    $value = $_POST[$name] ?? '';
    return is_string($value) && preg_match('//u', $value) ? trim($value) : '';
}

function placeOrder(Tillway $tillway, Orders $orders): void
{
    $formId = formField('form_id');
    $text = formField('text');
    $email = formField('email');
    $method = formField('method');
    if (strlen($formId) !== 32 || $text === '' || !in_array($method, ['cash', 'wallet'], true)) {
        page(400, orderForm($text, $email, ['Fill in the form, and choose how to pay.']));
        return;
    }

    // A form that is sent twice, as by a double click or a reload, is the same order.
    $id = substr(hash('sha256', serialize([$formId, $text, $email, $method])), 0, 32);
    $shopUrl = getenv('SHOP_URL') ?: "http://{$_SERVER['SERVER_NAME']}:{$_SERVER['SERVER_PORT']}";
    $howToPay = match ($method) {
        'cash' => ['cash_barcode' => ['country' => 'AT']],
        // An empty array would be encoded as [], and Tillway expects {}.
        'wallet' => ['wallet_redirect' => new stdClass()],
    };
    // The order is stored before the call, so that a webhook finds it even if the reply is lost.
    $order = $orders->add(new Order($id, "A mug that says: $text", PRICE));

    try {
        $payment = $tillway->call('CreatePayment', [
            'idempotency_key' => "order-$id-attempt-1",
            'reference' => $id,
            'amount' => $order->price,
            'description' => $order->description,
            'customer' => ['email' => $email],
            'return_urls' => ['success' => "$shopUrl/orders/$id"],
            ...$howToPay,
        ])['payment'];
    } catch (TillwayError $error) {
        if ($error->reason !== 'INVALID_REQUEST') {
            throw $error;
        }
        $problems = array_map(fn (array $bad): string => "{$bad['field']} {$bad['description']}", $error->fields);
        page(400, orderForm($text, $email, $problems));
        return;
    }
    $orders->update($id, function (Order $order) use ($payment): void {
        $order->paymentId = $payment['id'];
    });
    header("Location: /orders/$id", true, 303);
}

function showOrder(Tillway $tillway, ?Order $order): void
{
    if ($order === null || $order->paymentId === '') {
        page(404, '<p>There is no such order.</p>');
        return;
    }
    $html = '<h2>' . escape($order->description) . '</h2>';
    if ($order->paymentStatus === 'PAYMENT_STATUS_SUCCEEDED') {
        $html .= '<p>Paid. Your mug is on its way.</p>';
    } elseif ($order->paymentStatus === 'PAYMENT_STATUS_REVERSED') {
        $html .= '<p>Your money went back to you, so the order is canceled.</p>';
    } else {
        $reply = $tillway->call('GetStatus', ['payment_id' => $order->paymentId]);
        $html .= instructions($reply['payment']);
        header('Refresh: 3');
    }
    page(200, $html);
}

function receiveWebhook(WebhookVerifier $verifier, Orders $orders): void
{
    $body = file_get_contents('php://input');
    $isAuthentic = $verifier->isAuthentic(
        $_SERVER['HTTP_WEBHOOK_ID'] ?? '',
        $_SERVER['HTTP_WEBHOOK_TIMESTAMP'] ?? '',
        $_SERVER['HTTP_WEBHOOK_SIGNATURE'] ?? '',
        $body,
    );
    if (!$isAuthentic) {
        http_response_code(400);
        return;
    }
    $webhook = json_decode($body, true, flags: JSON_THROW_ON_ERROR);
    if (in_array($webhook['type'], ['payment.succeeded', 'payment.reversed'], true)) {
        $payment = $webhook['data'];
        $orders->update($payment['reference'], fn (Order $order) => applyResult($order, $payment));
    }
    // The result is stored by now. Other types get a 2xx too, or Tillway would keep sending them.
    http_response_code(204);
}

/** @param array<string, mixed> $payment */
function applyResult(Order $order, array $payment): void
{
    // Another caller's payment may have the same reference.
    $isOurs = in_array($order->paymentId, ['', $payment['id']], true) && $payment['amount'] == $order->price;
    // A webhook can come twice, and a repeat can come after a newer one.
    if (!$isOurs || (int) $payment['version'] <= $order->paymentVersion) {
        return;
    }
    $order->paymentId = $payment['id'];
    $order->paymentVersion = (int) $payment['version'];
    $order->paymentStatus = $payment['status'];

    // A real shop queues this work in the transaction that changes the order.
    if ($order->paymentStatus === 'PAYMENT_STATUS_REVERSED') {
        error_log("Undo order $order->id");
    } elseif ($order->paymentStatus === 'PAYMENT_STATUS_SUCCEEDED' && !$order->isDelivered) {
        $order->isDelivered = true;
        error_log("Deliver order $order->id");
    }
}

try {
    $tillway = Tillway::fromEnvironment();
    $verifier = new WebhookVerifier(secretSetting('TILLWAY_WEBHOOK_SECRET'));
    $orders = new Orders('orders');
    $route = $_SERVER['REQUEST_METHOD'] . ' ' . explode('?', $_SERVER['REQUEST_URI'])[0];
    match (true) {
        $route === 'GET /' => page(200, orderForm()),
        $route === 'POST /orders' => placeOrder($tillway, $orders),
        $route === 'POST /webhook' => receiveWebhook($verifier, $orders),
        str_starts_with($route, 'GET /orders/') => showOrder($tillway, $orders->find(basename($route))),
        default => page(404, '<p>There is no such page.</p>'),
    };
} catch (TillwayError $error) {
    error_log("Tillway failed: $error->reason {$error->getMessage()}");
    page(503, '<p>We cannot take payments just now. Reload this page to try again. You will not pay twice.</p>');
} catch (Throwable $error) {
    // The status matters: after anything but a 2xx, Tillway sends the webhook again.
    error_log("The shop failed: {$error->getMessage()}");
    page(500, '<p>Something went wrong. The cause is in the log of the shop.</p>');
}
