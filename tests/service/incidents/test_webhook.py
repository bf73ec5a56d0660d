import asyncio
import os
import ssl
import subprocess

import pytest

from rotorwatch import InputError
from rotorwatch.service import Settings
from rotorwatch.service.events.incident import Incident
from rotorwatch.service.incidents import posting, webhook
from rotorwatch.service.incidents.posting import DeliveryError
from rotorwatch.service.incidents.webhook import Webhook, WebhookSettings
from rotorwatch.service.sources.devices.network import Network
from support import program
from support.receiver import receiving


@pytest.fixture
def hook(tmp_path, monkeypatch):
    monkeypatch.setattr(webhook, "_RETRY_SECONDS", (0.01, 0.01))
    return Webhook(tmp_path / "webhook.json", Settings(allowed_webhooks=["127.0.0.1/32"]))


def incident(number, severity="alarm"):
    return Incident.model_construct(id=number, severity=severity, summary="<!channel>")


def deliver(hook, receiver, *incidents):
    async def run():
        await hook.set(WebhookSettings(url=f"{receiver.url}/SECRET?key=SECRET", token="SECRET"))
        for one in incidents:
            hook.tell("opened", one)
        task = asyncio.create_task(hook.run())
        async with asyncio.timeout(30):
            while hook.status().waiting:
                await asyncio.sleep(0.005)
        task.cancel()

    asyncio.run(run())
    return [body["incident"]["id"] for *_, body in receiver.requests]


@pytest.mark.parametrize(
    ("statuses", "sent", "failed"),
    [
        ((503, 429), [1, 1, 1, 2], 0),
        ((None,), [1, 1, 2], 0),
        ((500, 500, 500), [1, 1, 1, 2], 1),
        ((404,), [1, 2], 1),
        ((307,), [1, 2], 1),
    ],
)
def test_messages_are_retried_in_order_and_never_redirected(hook, caplog, statuses, sent, failed):
    with receiving(*statuses) as receiver:
        assert deliver(hook, receiver, incident(1), incident(9, "notice"), incident(2)) == sent
    assert (hook.status().failed, hook.status().delivered, hook.problem) == (failed, 2 - failed, None)
    assert {(path, head["Authorization"]) for path, head, _ in receiver.requests} == {
        ("/SECRET?key=SECRET", "Bearer SECRET")
    }
    assert len({body["id"] for *_, body in receiver.requests}) == 2
    assert receiver.requests[0][2]["text"] == "Rotorwatch alarm, opened: &lt;!channel&gt;"
    assert "the webhook is failing" in caplog.text
    assert "SECRET" not in caplog.text + hook.status().model_dump_json()


def test_a_full_queue_gives_up_warnings_before_alarms(hook, monkeypatch):
    monkeypatch.setattr(webhook, "_MOST_WAITING", 3)
    with receiving() as receiver:
        assert deliver(hook, receiver, incident(0), *(incident(k, "warning") for k in range(1, 6))) == [
            0,
            4,
            5,
        ]
    assert hook.status().failed == 3


def test_a_stored_receiver_that_is_no_longer_allowed_gets_nothing(hook, tmp_path):
    with receiving() as receiver:
        asyncio.run(hook.set(WebhookSettings(url=receiver.url)))
        assert os.name != "posix" or (tmp_path / "webhook.json").stat().st_mode & 0o077 == 0
        stricter = Webhook(tmp_path / "webhook.json", Settings(allowed_webhooks=["127.0.0.2/32"]))
        with pytest.raises(DeliveryError, match="--allow-webhook"):
            asyncio.run(stricter.test())
        with pytest.raises(InputError, match="--allow-webhook"):
            asyncio.run(stricter.set(WebhookSettings(url=receiver.url)))
        asyncio.run(stricter.set(WebhookSettings(url=receiver.url.replace("127.0.0.1", "localhost"))))
        with pytest.raises(DeliveryError, match="localhost is outside"):
            asyncio.run(stricter.test())
    assert receiver.requests == []


def test_tls_checks_the_certificate_against_the_urls_name(hook, tmp_path, monkeypatch):
    program("openssl")
    certificate, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test"
    names = ["-addext", "subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)

    async def send(host):
        await hook.set(WebhookSettings(url=f"https://{host}:{receiver.server_port}/"))
        await hook.test()

    monkeypatch.setattr(posting, "_trust", posting._trust.__wrapped__)
    with receiving(tls=tls) as receiver:
        with pytest.raises(DeliveryError, match="not trusted"):
            asyncio.run(send("localhost"))
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with pytest.raises(DeliveryError, match="mismatch"):
            asyncio.run(send("127.0.0.1"))
        asyncio.run(send("localhost"))
    assert [body["change"] for *_, body in receiver.requests] == ["test"]


def test_a_link_local_address_needs_to_be_listed():
    """`check` only compares the address with the list. It opens no socket."""
    with pytest.raises(InputError, match="link-local"):
        Network([], None, "webhook", link_local=False).check("fe80::1234")
    Network(["fe80::/64"], None, "webhook", link_local=False).check("fe80::1234")


@pytest.mark.parametrize(
    "url",
    [
        "file:///SECRET",
        "SECRET",
        "http://a:SECRET@h/",
        "http://h:99999/SECRET",
        "http://[/SECRET",
        "http://h/SECRET\r\nX: y",
    ],
)
def test_a_url_that_cannot_be_used_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="url: should") as refusal:
        WebhookSettings.from_dict({"url": url})
    assert "SECRET" not in str(refusal.value)


def test_a_damaged_file_is_a_problem_that_quotes_none_of_it(tmp_path):
    (tmp_path / "webhook.json").write_text('{"format_version": 1, "webhook": "http://h/SECRET"}')
    problem = Webhook(tmp_path / "webhook.json", Settings()).problem
    assert "Set the webhook again" in problem and "SECRET" not in problem
