"""Addresses and settings that are refused, and the secrets in them."""

import pytest

from streamnv.integrations.kafka.clients import KafkaClients
from streamnv.messages import InputError
from tests.integrations.live.feeds import follow

SECRET = "c0rrect-h0rse"


@pytest.mark.parametrize(
    ("address", "settings", "message"),
    [
        (f"user:{SECRET}@{{brokers}}/sales", "", "credentials"),
        (f"{{brokers}}/sales?password={SECRET}", "", "credentials"),
        ("{brokers}/sales", f"sasl.password {SECRET}", "line 1"),
        ("{brokers}/sales", f"sasl.jaas.config=Plain password='{SECRET}';", "refused"),
        ("{brokers}/sales", f"security.protocol={SECRET}", "security.protocol"),
        ("{brokers}/sales", f"sasl.pasword={SECRET}", "sasl.pasword"),
    ],
)
def test_wrong_settings_are_named_without_their_values(
    tmp_path, cluster, capfd, address, settings, message
):
    (path := tmp_path / "client.properties").write_text(settings)
    address = f"kafka://{address.format(brokers=cluster.brokers)}"
    with pytest.raises(InputError, match=message) as caught:
        follow(tmp_path / "state.db", [], address, "--kafka-config", str(path))
    assert SECRET not in str(caught.value) + "".join(capfd.readouterr())
    assert not (tmp_path / "state.db").exists()


def test_a_secret_is_taken_out_of_what_a_broker_says(optional, caplog):
    library = optional("confluent_kafka")
    clients = KafkaClients("", {"sasl.password": SECRET})
    clients.report(library.KafkaError(library.KafkaError._AUTHENTICATION, f"wrong:{SECRET}"))
    assert caplog.messages == ["Kafka: wrong:***. Going on."]
