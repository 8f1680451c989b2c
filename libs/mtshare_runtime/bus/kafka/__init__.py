"""The bus on Apache Kafka, through aiokafka's producer, consumer and admin client."""
