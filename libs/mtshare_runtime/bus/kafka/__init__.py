"""The bus on Apache Kafka.

It uses aiokafka's connections, requests and record batches, but not its producer and consumer. Those ask one broker
after another for the cluster's layout, and connect to one at a time, so a frozen broker holds up the calls to the rest.
"""
