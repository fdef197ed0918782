"""What the API and the results page share: the service, who may use it, and query types."""
