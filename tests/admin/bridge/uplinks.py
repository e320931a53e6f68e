"""Messages with the fields that two LoRaWAN servers document, and the manual's settings."""

import re

from tests.tools import ROOT

APPLICATION = "5d1c7a52-93be-4c07-8a41-2f6e0b9d3c18"


def things_stack(device, at, total):
    ids = {"device_id": device, "application_ids": {"application_id": "water"}}
    return f"v3/water@ttn/devices/{device}/up", {
        "end_device_ids": ids | {"dev_eui": "70B3D57ED0051A2C", "dev_addr": "260B41F7"},
        "correlation_ids": ["as:up:01JNB3K8W2"],
        "received_at": f"{at}.204118734Z",
        "uplink_message": {
            "f_port": 2,
            "f_cnt": 311,
            "frm_payload": "AAHiQA==",
            "decoded_payload": {"total": total, "battery": 3.6},
            "rx_metadata": [{"gateway_ids": {"gateway_id": "tower"}, "rssi": -97, "snr": 4.5}],
            "settings": {"frequency": "868300000", "timestamp": 1871203356},
            "received_at": f"{at}.001950262Z",
        },
    }


def chirpstack(device, at, total):
    eui = f"{device.encode().hex():0>16}"
    return f"application/{APPLICATION}/device/{eui}/event/up", {
        "deduplicationId": "c41e8f06-7b2d-4a95-b3e0-68d5a17f92ce",
        "time": f"{at}.204118734+00:00",
        "deviceInfo": {"applicationId": APPLICATION, "deviceName": device, "devEui": eui},
        "devAddr": "01a4c7e2",
        "fCnt": 311,
        "fPort": 2,
        "data": "AAHiQA==",
        "object": {"total": float(total), "battery": 3.6},
        "rxInfo": [{"gatewayId": "a84041ffff1f02b4", "rssi": -97, "snr": 4.5}],
        "txInfo": {"frequency": 868300000},
    }


def recipe(server):
    """Its row of the table in docs/deploy.md, as the tables of the settings."""
    page = (ROOT / "docs/deploy.md").read_text()
    topic, *paths = re.findall(r"`([^`]+)`", re.search(rf"(?m)^\| {server} .*", page)[0])
    names = ("sensor", "ts", "total")
    return {"mqtt": {"topics": [topic]}, "input": dict(zip(names, paths, strict=True))}
