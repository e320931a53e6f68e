"""The MQTT side: a session that the broker keeps, and messages that are not yet acknowledged.

It speaks MQTT 3.1.1, which every broker has and The Things Stack has alone.
"""

import asyncio
import socket
import ssl
import threading
from functools import partial
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from streamd.admin.bridge.backlog import Backlog, Delivery
from streamd.admin.bridge.notices import HINT_S, Notices, log
from streamd.admin.bridge.routing import Router
from streamd.config import Settings
from streamd.config.mqtt import SENSOR
from streamd.errors import ConfigError
from streamd.kafka.security import distrust, secret, tls_context

KEEPALIVE_S = 20
"""A broker that has gone without a word is missed within twice this."""
RETRY_S = CLOSE_S = 1.0
WAITING = "waiting for the MQTT broker"
_BUSY = "Server unavailable"
"""The one refusal of a connection that is not about the settings."""


class _Connection(Client):
    """A client for one connection, whose thread tells the event loop what happens.

    On the next connection a message's number may mean another message, so an acknowledgement
    that comes too late must go nowhere.
    """

    def __init__(self, client_id: str) -> None:
        super().__init__(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=False,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        self.events: asyncio.Queue[tuple[Any, ...]] = asyncio.Queue()
        self.ended = threading.Event()
        self._event_loop = asyncio.get_running_loop()
        # The callbacks must not hold `self`: paho closes its sockets only when it is freed.
        self.on_connect, self.on_subscribe = _connected, _subscribed

    def tell(self, *event: Any) -> None:
        self._event_loop.call_soon_threadsafe(self.events.put_nowait, event)

    def loop_forever(self, *args: Any, **options: Any) -> MQTTErrorCode:
        """The thread's whole life. Not every end of it comes with an `on_disconnect`."""
        code = MQTTErrorCode.MQTT_ERR_UNKNOWN
        try:
            return (code := super().loop_forever(*args, **options))
        finally:
            self.tell("ended", code)
            self.ended.set()


def _connected(client: Any, _data: Any, flags: ConnectFlags, reason: ReasonCode, _: Any) -> None:
    client.tell("connected", flags, reason)


def _subscribed(client: Any, _data: Any, _id: int, granted: list[ReasonCode], _: Any) -> None:
    client.tell("subscribed", granted)


class Subscriber:
    def __init__(self, settings: Settings, backlog: Backlog, notices: Notices) -> None:
        self._mqtt, self._backlog, self._notices = settings.mqtt, backlog, notices
        self._client_id = settings.mqtt.client_id or f"{settings.kafka.group}-bridge"
        self._router = Router(settings, notices)
        self._loop = asyncio.get_running_loop()
        self._broker = "the MQTT broker at {}:{}".format(*settings.mqtt.address)
        self._has_subscribed = False
        self.taking = True
        """Once this is off, what comes is left with the broker."""

    async def run(self) -> None:
        """Raises ConfigError if the settings are refused before they have ever worked."""
        while True:
            try:
                await self._connection()
            except ConfigError as error:
                if not self._has_subscribed:
                    raise
                self._notices.warn(WAITING, cause=str(error))
            except OSError as error:
                self._notices.warn(WAITING, cause=f"{self._broker}: {_cause(error)}")
            await asyncio.sleep(RETRY_S)

    async def _connection(self) -> None:
        """Raises why it ended."""
        client = self._client()
        try:
            await asyncio.to_thread(client.connect, *self._mqtt.address, KEEPALIVE_S)
        except ssl.SSLCertVerificationError as error:
            raise ConfigError(f"{self._broker}: {distrust(error, 'mqtt')}") from None
        client.loop_start()
        try:
            while True:
                match await client.events.get():
                    case "connected", flags, reason:
                        self._check_connection(flags, reason)
                        client.subscribe([(t.replace(SENSOR, "+"), 1) for t in self._mqtt.topics])
                    case "subscribed", granted:
                        self._check_subscription(granted)
                    case "ended", MQTTErrorCode.MQTT_ERR_KEEPALIVE:
                        raise TimeoutError
                    case _:
                        raise ConnectionError(f"it hung up; {self._may_want()}")
        finally:
            client.disconnect()  # after the acknowledgements that are queued
            await asyncio.to_thread(client.ended.wait, CLOSE_S)

    def _client(self) -> _Connection:
        """Secrets and certificates are read from their files each time."""
        mqtt, client = self._mqtt, _Connection(self._client_id)
        client.on_message = self._received
        if mqtt.tls:
            client.tls_set_context(tls_context(mqtt, "mqtt"))
        if mqtt.username:
            client.username_pw_set(mqtt.username, secret(mqtt, "mqtt", "password") or None)
        return client

    def _check_connection(self, flags: ConnectFlags, reason: ReasonCode) -> None:
        if reason == _BUSY:
            raise ConnectionError("it is not taking clients now")
        if reason.is_failure:
            raise ConfigError(
                f"{self._broker} refused the login ({reason}): "
                "see mqtt.username, mqtt.password and mqtt.client_id"
            )
        if self._has_subscribed and not flags.session_present:
            text = "the MQTT broker kept no session, so what came in the meantime is lost"
            self._notices.warn(text)

    def _check_subscription(self, granted: list[ReasonCode]) -> None:
        for topic, reason in zip(self._mqtt.topics, granted, strict=False):
            if reason.is_failure:
                raise ConfigError(f"{self._broker} refused a subscription to {topic} (mqtt.topics)")
        self._has_subscribed = True
        self._notices.clear(WAITING)
        log.info("subscribed", extra={"topics": self._mqtt.topics, "client_id": self._client_id})

    def _may_want(self) -> str:
        """MQTT 3.1.1 gives a broker no way to say why it hangs up."""
        if self._has_subscribed:
            return f"it is stopping, or another client is {self._client_id!r} too (mqtt.client_id)"
        if self._mqtt.tls:
            return "it may want a client certificate that it trusts (mqtt.tls_cert_file)"
        return "it may want TLS (mqtt.tls)"

    def _received(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        """In the client's thread, so that it reads no faster than messages can be routed."""
        if not self.taking:
            return
        topic = message.topic
        if not message.qos:
            text = "messages come at QoS 0, so any that are sent while the bridge is away are lost"
            self._notices.warn(text, HINT_S, topic=topic)
        records = self._router.route(topic, bytes(message.payload), message.retain)
        acknowledge = partial(client.ack, message.mid, message.qos) if message.qos else None
        self._loop.call_soon_threadsafe(self._backlog.add, Delivery(topic, records, acknowledge))


def _cause(error: OSError) -> str:
    match error:
        case socket.gaierror():
            return "the host name is unknown"
        case ConnectionRefusedError():
            return "connection refused; is a broker running there?"
        case TimeoutError():
            return "no answer in time; check the address, any firewall, and mqtt.tls"
        case ssl.SSLError() | ConnectionResetError():
            return "the TLS handshake failed; if this listener has no TLS, turn mqtt.tls off"
    return str(error)
