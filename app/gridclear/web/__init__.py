"""The results page: templates filled on the server, and charts drawn by plotly in the browser."""
