"""Calls tools with the official Python client: client.py URL '[[name, arguments], ...]' IDENTITY.

Prints each URL that the user should open, and last the answers as one line of JSON.
Before each call it prints `call N`, and waits for a line of input.
"""

import asyncio
import json
import sys

import httpx2
from mcp import Client
from mcp.client.oauth import (
    BrowserAuth,
    ClientCredentialsAuth,
    GrantContext,
    InMemoryOAuthStore,
    OAuthApp,
    OAuthUnavailableError,
    RegisteredClient,
    ServerSettings,
    jwt_bearer,
)
from mcp.client.streamable_http import streamable_http_client
from mcp.types import CallToolResult


async def show(url: str) -> None:
    print(url, flush=True)


def make_auth(url: str, identity: dict) -> httpx2.Auth:
    """A client with a secret acts with its `assertion`, or else for itself. Any other signs its user in."""
    if "client_secret" not in identity:
        return BrowserAuth("Python client", open_url=show, client_metadata_url=identity.get("document"))
    credentials = {name: identity[name] for name in ("issuer", "client_id", "client_secret")}
    if "assertion" not in identity:
        return ClientCredentialsAuth(url, scopes=[], **credentials)

    async def assertion(_: GrantContext) -> str:
        return identity["assertion"]

    settings = ServerSettings(client=RegisteredClient(**credentials), grant=jwt_bearer(assertion), scopes=[])
    app = OAuthApp("Python client", store=InMemoryOAuthStore(), server_settings={url: settings})
    return app.auth(url, user_id="local")


async def call_tool(client: Client, name: str, arguments: dict) -> CallToolResult:
    """A client that has tried to refresh while the proxy was down fails every call for a while, without sending it."""
    while True:
        try:
            return await client.call_tool(name, arguments)
        except OAuthUnavailableError:
            await asyncio.sleep(0.2)


async def main(url: str, calls: list[tuple[str, dict]], identity: dict) -> None:
    auth = make_auth(url, identity)
    async with (
        httpx2.AsyncClient(auth=auth, timeout=60) as http,
        Client(streamable_http_client(url, http_client=http)) as client,
    ):
        results = []
        for index, (name, arguments) in enumerate(calls):
            print(f"call {index}", flush=True)
            await asyncio.to_thread(sys.stdin.readline)
            results.append(await call_tool(client, name, arguments))
        print(json.dumps([result.content[0].text for result in results]))


asyncio.run(main(sys.argv[1], json.loads(sys.argv[2]), json.loads(sys.argv[3])))
