"""Apache Kafka, through aiokafka, with a defence for each of the ways in which that is known to fail."""
