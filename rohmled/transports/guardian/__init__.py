"""A process that darkens an adapter's pins if their owner dies without closing it."""
