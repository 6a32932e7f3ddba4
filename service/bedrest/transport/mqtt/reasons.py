"""MQTT's reason codes, in words. Brokers also send them where the standard does not list them."""

UNSUPPORTED_VERSION = 132
TAKEN_OVER = 142
TOO_LARGE = 149
NO_RETAIN = 154
# MQTT 3.1.1's answers to a connection, as MQTT 5 has them.
FROM_3_1_1 = {1: UNSUPPORTED_VERSION, 2: 133, 3: 136, 4: 134, 5: 135}
# A broker may end the connection with one of these, in place of refusing the message.
ABOUT_A_MESSAGE = (135, 144, TOO_LARGE, 153, NO_RETAIN)
_WORDS = {
    129: "Malformed packet",
    130: "Protocol error",
    131: "Implementation specific error",
    UNSUPPORTED_VERSION: "Unsupported protocol version",
    133: "Client identifier not valid",
    134: "Bad user name or password",
    135: "Not authorized",
    136: "Server unavailable",
    137: "Server busy",
    138: "Banned",
    139: "Server shutting down",
    141: "Keep alive timeout",
    TAKEN_OVER: "Session taken over",
    144: "Topic name invalid",
    147: "Receive maximum exceeded",
    TOO_LARGE: "Packet too large",
    150: "Message rate too high",
    151: "Quota exceeded",
    152: "Administrative action",
    153: "Payload format invalid",
    NO_RETAIN: "Retain not supported",
    155: "QoS not supported",
    159: "Connection rate exceeded",
}


def in_words(code: int) -> str:
    return _WORDS.get(code, f"reason code {code}")
