<?php

// The shop's HTML. Any text that is not written here goes through `escape`.

declare(strict_types=1);

function escape(string $text): string
{
    return htmlspecialchars($text, ENT_QUOTES | ENT_SUBSTITUTE, 'UTF-8');
}

function page(int $status, string $html): void
{
    http_response_code($status);
    header('Cache-Control: no-store');
    // An order's address is all that protects its page.
    header('Referrer-Policy: no-referrer');
    echo <<<HTML
        <!doctype html>
        <html lang="en">
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width">
        <link rel="icon" href="data:,">
        <title>Example Shop</title>
        <h1>Example Shop</h1>
        $html
        HTML;
}

/** @param list<string> $problems */
function orderForm(string $text = '', string $email = '', array $problems = []): string
{
    $formId = bin2hex(random_bytes(16));
    $text = escape($text);
    $email = escape($email);
    $alerts = implode(array_map(fn (string $it): string => '<p role="alert">' . escape($it) . '</p>', $problems));
    return <<<HTML
        <p>A mug with your own text costs 25.00 EUR.</p>
        $alerts
        <form method="post" action="/orders">
          <input type="hidden" name="form_id" value="$formId">
          <p><label>Text on the mug <input name="text" value="$text" maxlength="60" required></label></p>
          <p><label>E-mail <input name="email" value="$email" type="email" required></label></p>
          <button name="method" value="cash">Pay in cash</button>
          <button name="method" value="wallet">Pay from a wallet</button>
        </form>
        HTML;
}

/** @param array<string, mixed> $payment */
function instructions(array $payment): string
{
    return match ($payment['status']) {
        // Tillway's own page shows the barcode or leads to the wallet, and then comes back here.
        'PAYMENT_STATUS_REQUIRES_ACTION'
            => '<p><a href="' . escape($payment['payer_url']) . '">Go on to pay</a></p>',
        'PAYMENT_STATUS_FAILED', 'PAYMENT_STATUS_CANCELED', 'PAYMENT_STATUS_EXPIRED'
            => '<p>The order was not paid. <a href="/">Order again</a></p>',
        default => '<p>We are waiting for the result of your payment.</p>',
    };
}
