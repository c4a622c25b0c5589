<?php

// A client for Tillway's JSON API, and the verification of its webhooks. Copy this file into your shop.

declare(strict_types=1);

/** A call that Tillway refused, or that got no answer. In the second case `reason` is empty. */
final class TillwayError extends RuntimeException
{
    /** @param list<array{field: string, description: string}> $fields */
    public function __construct(
        string $message,
        public readonly string $reason = '',
        public readonly array $fields = [],
        public readonly ?float $retryAfter = null,
    ) {
        parent::__construct($message);
    }
}

final class Tillway
{
    private const MAX_ATTEMPTS = 4;
    private const CALL_SECONDS = 30;
    // A payer is waiting for the page, so a longer pause is reported as an error.
    private const MAX_PAUSE_SECONDS = 5;

    public function __construct(
        private readonly string $url,
        #[SensitiveParameter] private readonly string $token = '',
        private readonly string $caFile = '',
    ) {
    }

    public static function fromEnvironment(): self
    {
        $caFile = getenv('TILLWAY_CA') ?: '';
        $url = getenv('TILLWAY_URL') ?: '127.0.0.1:50051';
        if (!str_contains($url, '://')) {
            $url = ($caFile === '' ? 'http://' : 'https://') . $url;
        }
        return new self(rtrim($url, '/'), secretSetting('TILLWAY_TOKEN'), $caFile);
    }

    /**
     * Calls an RPC of PaymentService, and retries it. That is safe, because each attempt sends the
     * same request, and so the same idempotency key.
     *
     * @param array<string, mixed> $request
     * @return array<string, mixed>
     * @throws TillwayError
     */
    public function call(string $rpc, array $request): array
    {
        $body = json_encode((object) $request, JSON_THROW_ON_ERROR);
        for ($attempt = 1;; $attempt++) {
            try {
                return $this->post($rpc, $body);
            } catch (TillwayError $error) {
                // Tillway's own errors all have a reason, and name a pause if a retry can help.
                $pause = $error->retryAfter ?? ($error->reason === '' ? 0.1 * 2 ** $attempt : null);
                if ($pause === null || $pause > self::MAX_PAUSE_SECONDS || $attempt === self::MAX_ATTEMPTS) {
                    throw $error;
                }
                $pause *= random_int(100, 120) / 100;
                error_log(sprintf('%s: retrying in %.1f s: %s', $rpc, $pause, $error->getMessage()));
                usleep((int) ($pause * 1_000_000));
            }
        }
    }

    /** @return array<string, mixed> */
    private function post(string $rpc, string $body): array
    {
        $headers = ['Content-Type: application/json'];
        if ($this->token !== '') {
            $headers[] = "Authorization: Bearer $this->token";
        }
        $context = stream_context_create([
            'http' => [
                'method' => 'POST',
                'header' => $headers,
                'content' => $body,
                'timeout' => self::CALL_SECONDS,
                'follow_location' => 0,
                // Without this, PHP drops the body of an error.
                'ignore_errors' => true,
            ],
            'ssl' => $this->caFile === '' ? [] : ['cafile' => $this->caFile],
        ]);

        // PHP reports the cause of a failed connection only as warnings.
        $warnings = [];
        set_error_handler(function (int $_, string $warning) use (&$warnings): bool {
            $warnings[] = $warning;
            return true;
        });
        try {
            $stream = fopen("$this->url/tillway.v1.PaymentService/$rpc", 'r', false, $context);
            if ($stream === false) {
                throw new TillwayError("No answer from $this->url: " . implode('; ', $warnings));
            }
            $head = stream_get_meta_data($stream)['wrapper_data'];
            $reply = json_decode((string) stream_get_contents($stream), true);
            fclose($stream);
        } finally {
            restore_error_handler();
        }

        $status = $head[0] ?? '';
        if (is_array($reply) && preg_match('~^HTTP/\S+ 200\b~', $status)) {
            return $reply;
        }
        $asksForPause = preg_match('~^retry-after: *(\d+)~im', implode("\n", $head), $seconds);
        throw new TillwayError(
            $reply['message'] ?? "An unreadable answer from $this->url: $status",
            $reply['reason'] ?? '',
            $reply['fields'] ?? [],
            $asksForPause ? (float) $seconds[1] : null,
        );
    }
}

/** Verifies webhooks by the Standard Webhooks specification. */
final class WebhookVerifier
{
    private const TOLERANCE_SECONDS = 300;
    private readonly string $key;

    public function __construct(#[SensitiveParameter] string $secret)
    {
        $key = str_starts_with($secret, 'whsec_') ? base64_decode(substr($secret, 6), true) : false;
        // With an empty or short key, anyone could sign a webhook.
        if ($key === false || strlen($key) < 24) {
            throw new InvalidArgumentException('The webhook secret must be whsec_ and 24 or more bytes in base64');
        }
        $this->key = $key;
    }

    /** Takes the three `webhook-` headers and the raw body. JSON that was encoded again does not verify. */
    public function isAuthentic(string $id, string $timestamp, string $signatures, string $body): bool
    {
        // The time limit keeps someone who has recorded a webhook from sending it later.
        if (!ctype_digit($timestamp) || abs(time() - (int) $timestamp) > self::TOLERANCE_SECONDS) {
            return false;
        }
        $expected = 'v1,' . base64_encode(hash_hmac('sha256', "$id.$timestamp.$body", $this->key, true));
        // While a secret is rotated, there is one signature for each secret.
        foreach (explode(' ', $signatures) as $signature) {
            // Unlike ===, this takes the same time wherever the first difference is.
            if (hash_equals($expected, $signature)) {
                return true;
            }
        }
        return false;
    }
}

/** Reads an environment variable that holds a secret, or `file:` and the path of a file with it. */
function secretSetting(string $name): string
{
    $value = getenv($name) ?: '';
    if (str_starts_with($value, 'file:')) {
        $value = @file_get_contents(substr($value, 5));
        if ($value === false) {
            throw new RuntimeException("The file in $name cannot be read");
        }
    }
    // Some editors begin a file with a byte order mark.
    return trim(str_replace("\u{FEFF}", '', $value));
}
