"""A central station in a browser, fed only by MQTT.

link -> intake -> ward (a bed for each name) -> server -> the page in static/, which asks for changes.
Each bed's history goes to the store, and the watch fetches a person whether or not a page is open.
"""
