"""The connection that agents, devices and observers share."""

import asyncio

from edge_agent.broker import Broker, connect


async def test_a_cancellation_that_comes_with_the_brokers_answer_is_not_lost(mosquitto):
    async with connect(Broker.parse(mosquitto.url), print) as client:
        confirm = client._client.on_subscribe

        def confirm_and_cancel(*arguments):
            confirm(*arguments)
            subscribing.cancel()

        client._client.on_subscribe = confirm_and_cancel
        subscribing = asyncio.create_task(client.subscribe("a"))
        await asyncio.wait([subscribing])
    assert subscribing.cancelled()
