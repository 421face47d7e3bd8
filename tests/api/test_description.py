"""The API is fuzzed with requests made from its own description, and held to that description."""

import json

import jsonschema
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema

FUZZ = settings(derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
ANYTHING = st.one_of(
    st.text(max_size=20),
    st.floats(),
    st.integers(),
    st.datetimes().map(str),
    st.sampled_from(["", "0001-01-01T00:00+23:59", "9999-12-31T23:59-23:59", "2262-04-11T23:00"]),
    st.sampled_from(["EPSG:4978", "EPSG:5703", "1e400", "\0"]),
)


@pytest.fixture(scope="module")
def description(client):
    return client.get("/openapi.json").json()


def with_components(schema, description):
    return schema | {"components": description["components"]}


def assert_as_described(reply, description):
    operation = description["paths"][reply.url.path][reply.request.method.lower()]
    assert reply.status_code < 500, reply.text
    content = operation["responses"][str(reply.status_code)]["content"]
    schema = content[reply.headers["Content-Type"]]["schema"]
    jsonschema.Draft202012Validator(with_components(schema, description)).validate(reply.json())


@pytest.fixture(scope="module")
def queries(description, small_city, place):
    """Sound queries, with some values replaced by others of their schema, or by anything at all."""
    span = small_city.span()
    first, last = (time.tz_localize(None).to_pydatetime() for time in (span.first, span.last))
    day = pd.Timedelta(days=1).to_pytimedelta()
    times = st.one_of(st.datetimes(time - day, time + 2 * day) for time in (first, last)).map(str)
    near = {name: st.floats(value - 0.03, value + 0.03) for name, value in place.items()}
    likely = {
        "at": times,
        "now": times,
        "method": st.sampled_from(["fleet", "naive", "mean"]),
    } | near

    def of(path):
        parameters = description["paths"][path]["get"]["parameters"]
        sound = {each["name"]: place[each["name"]] for each in parameters if each["required"]}
        change = st.one_of(
            st.tuples(
                st.just(each["name"]),
                likely.get(each["name"], st.nothing()) | from_schema(each["schema"]) | ANYTHING,
            )
            for each in parameters
        )
        return st.lists(change, max_size=3).map(lambda changes: sound | dict(changes))

    return of


def test_every_key_of_an_answer_is_described(client, description, place):
    shapes = description["components"]["schemas"]
    for name in ("Forecast", "Outlook", "Clusters", "Health"):
        reply = client.get(f"/v1/{name.lower()}", params=place if name == "Forecast" else None)
        assert reply.json().keys() == shapes[name]["properties"].keys()
        assert_as_described(reply, description)


@pytest.mark.parametrize(("path", "examples"), [("/v1/forecast", 150), ("/v1/outlook", 20)])
def test_fuzzed_queries(client, description, queries, path, examples):
    statuses = set()

    @settings(FUZZ, max_examples=examples)
    @given(queries(path))
    def ask(query):
        reply = client.get(path, params={k: v for k, v in query.items() if v is not None})
        assert_as_described(reply, description)
        statuses.add(reply.status_code)

    ask()
    assert statuses == {200, 422}


def test_fuzzed_batches(client, description, queries):
    body = description["paths"]["/v1/forecasts"]["post"]["requestBody"]["content"]
    described = from_schema(with_components(body["application/json"]["schema"], description))
    plausible = st.lists(queries("/v1/forecast"), max_size=3).map(lambda each: {"requests": each})

    @settings(FUZZ, max_examples=30)
    @given(described | plausible | from_schema({}))
    def ask(document):
        headers = {"Content-Type": "application/json"}
        reply = client.post("/v1/forecasts", content=json.dumps(document), headers=headers)
        assert_as_described(reply, description)

    ask()
