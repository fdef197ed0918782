"""The HTTP interface. `app.create_app` puts it together."""
