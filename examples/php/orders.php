<?php

// The shop's orders. One file for each stands in for a row in your database, and its lock for a transaction.

declare(strict_types=1);

final class Order
{
    /** @param array{minor_units: string, currency: string} $price */
    public function __construct(
        public readonly string $id,
        public readonly string $description,
        public readonly array $price,
        public string $paymentId = '',
        // These two are from the newest webhook that the shop has acted on.
        public int $paymentVersion = 0,
        public string $paymentStatus = '',
        public bool $isDelivered = false,
    ) {
    }
}

final class Orders
{
    public function __construct(private readonly string $directory)
    {
        if (!@mkdir($directory, 0700) && !is_dir($directory)) {
            throw new RuntimeException("The directory $directory cannot be made");
        }
    }

    public function find(string $id): ?Order
    {
        // The id comes from outside, and becomes part of a path.
        if (!preg_match('/^[0-9a-f]{32}$/D', $id) || !is_file($this->path($id))) {
            return null;
        }
        return new Order(...json_decode(file_get_contents($this->path($id)), true, flags: JSON_THROW_ON_ERROR));
    }

    /** Stores the order unless its id is known, and returns the stored one. */
    public function add(Order $order): Order
    {
        return $this->locked(fn (): Order => $this->find($order->id) ?? $this->save($order));
    }

    /**
     * Changes the order, if there is one with this id.
     *
     * @param callable(Order): void $change
     */
    public function update(string $id, callable $change): void
    {
        $this->locked(function () use ($id, $change): void {
            $order = $this->find($id);
            if ($order !== null) {
                $change($order);
                $this->save($order);
            }
        });
    }

    /** Renaming leaves the old order or the new one, never half of one. */
    private function save(Order $order): Order
    {
        $path = $this->path($order->id);
        $json = json_encode($order, JSON_THROW_ON_ERROR | JSON_PRETTY_PRINT);
        if (file_put_contents("$path.new", $json) === false || !rename("$path.new", $path)) {
            throw new RuntimeException("$path cannot be written");
        }
        return $order;
    }

    /**
     * @template T
     * @param callable(): T $work
     * @return T
     */
    private function locked(callable $work): mixed
    {
        $lock = fopen("$this->directory/lock", 'c');
        if ($lock === false || !flock($lock, LOCK_EX)) {
            throw new RuntimeException("$this->directory cannot be locked");
        }
        try {
            return $work();
        } finally {
            fclose($lock);
        }
    }

    private function path(string $id): string
    {
        return "$this->directory/$id.json";
    }
}
