"""Security analysis at one dispatch, and ranked ways to relieve what it finds."""
