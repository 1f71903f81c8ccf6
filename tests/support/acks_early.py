"""A deliberately broken taktd, which acknowledges on receipt. The kill test must catch it."""

from paho.mqtt.client import Client

from taktd.commands.main import main

Client.manual_ack_set = lambda self, on: None
main()
