"""Events from a Kafka topic, and orders to another."""
