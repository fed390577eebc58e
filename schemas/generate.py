"""Writes the JSON Schemas and the OpenAPI file from the package's types: `python schemas/generate.py`."""

import json
from pathlib import Path

import msgspec

from monitor import __version__, limits
from monitor.ballots import Cluster, Duel, Pairs, Ranking
from monitor.ballots.jsontext import MAX_BATCH
from monitor.evidence import METHODS
from monitor.poll import Settings
from monitor.poll.certificate import Certificate, Count
from monitor.poll.events import Event, MarginTable, Result, Standing
from monitor.stream.kafka.outbox import Refused
from monitor.stream.kafka.pieces import Fragment
from monitor.stream.passed import Source
from monitor.web.invitations.answers import Prompt
from monitor.web.invitations.inviting import Invitations, Invite
from monitor.web.replies import NextPair, NextPrecinct, Problem, Reply

FOLDER = Path(__file__).parent
BALLOTS = [Duel, Pairs, Ranking, Cluster]
_COUNT = {"type": "integer", "minimum": 0}
_TOKEN = [{"token": []}, {}]
_WEIGHTS = {"minimum": 1e-9, "maximum": 1e12}


class CountedRanking(msgspec.Struct, forbid_unknown_fields=True):
    """A ranking, and how many of a precinct's ballots have it."""

    ranking: list[str | list[str]]
    count: Count = 1
    no_opinion: list[str] = []


class _Report(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    precinct: str
    final: bool = True
    revision: Count = 0
    id: str | int | None = None


class VotesReport(_Report):
    """A precinct's first choices so far, under plurality."""

    votes: dict[str, Count]


class RankingsReport(_Report):
    """A precinct's rankings so far."""

    rankings: list[CountedRanking]


#: What may be sent to a poll. One with precincts takes the reports, and any other the ballots.
SENT = [*BALLOTS, VotesReport, RankingsReport]


def _only(name, content):
    return {
        "type": "object",
        "properties": {name: content},
        "required": [name],
        "additionalProperties": False,
    }


def _bound(schema, kind, **bounds):
    """Adds bounds to every part of a schema that is of one JSON type."""
    if schema.get("type") == kind and "enum" not in schema:
        schema.update(bounds)
    for part in (*schema.get("anyOf", ()), *schema.get("prefixItems", ()), schema.get("items")):
        if part:
            _bound(part, kind, **bounds)


def _limit_ballots(definitions, template):
    for shape in BALLOTS:
        for name, field in definitions[shape.__name__]["properties"].items():
            if name == "id":
                _bound(field, "string", minLength=1, maxLength=limits.MAX_BALLOT_ID_LENGTH)
            elif name == "weight":
                field.update(minimum=0, maximum=_WEIGHTS["maximum"])
            else:  # A ballot may spell a name at more length than it was declared with.
                _bound(field, "string", pattern=r"\S", maxLength=4 * limits.MAX_NAME_LENGTH)
    most = limits.MAX_CANDIDATES
    members = {
        "oneOf": [{"$ref": template.format(name=shape.__name__)} for shape in BALLOTS if shape is not Cluster]
    }
    definitions["Cluster"]["properties"]["cluster"].update(
        items=members, minItems=1, maxItems=limits.MAX_CLUSTER_BALLOTS
    )
    definitions["Pairs"]["properties"]["pairs"].update(
        minItems=1, maxItems=most * (most - 1) // 2, uniqueItems=True
    )
    _bound(definitions["Ranking"]["properties"]["ranking"], "array", maxItems=most, uniqueItems=True)


def _limit_settings(settings, ballot):
    fields = settings["properties"]
    fields["candidates"].update(minItems=2, maxItems=limits.MAX_CANDIDATES, uniqueItems=True)
    _bound(fields["candidates"], "string", pattern=r"\S", maxLength=limits.MAX_NAME_LENGTH)
    _bound(fields["title"], "string", pattern=r"\S", maxLength=limits.MAX_TITLE_LENGTH)
    fields["alpha"].update(exclusiveMinimum=0, exclusiveMaximum=1)
    fields["method"].update(enum=list(METHODS))
    fields["max_weight"].update(_WEIGHTS)
    fields["prior"].update(items=ballot, maxItems=limits.MAX_PRIOR_BALLOTS)
    _bound(
        fields["strata"],
        "object",
        minProperties=1,
        maxProperties=limits.MAX_STRATA,
        additionalProperties={"type": "number", "exclusiveMinimum": 0},
    )
    _bound(
        fields["precincts"],
        "object",
        minProperties=1,
        maxProperties=limits.MAX_PRECINCTS,
        additionalProperties=_COUNT,
    )
    _bound(fields["seed"], "integer", minimum=0)
    for name in ("max_ballots", "population"):
        _bound(fields[name], "integer", minimum=1, maximum=2**63 - 1)
    settings["if"] = {"properties": {"method": {"const": "robust"}}}
    settings["else"] = {
        "properties": {
            "candidates": {"maxItems": limits.MAX_PAPER_CANDIDATES},
            "max_weight": {"const": 1},
            "population": {"type": "null"},
        },
        "if": {"properties": {"rule": {"const": "schulze"}}},
        "then": {"properties": {"candidates": {"maxItems": 3}}},
    }


def _components(types, template="#/$defs/{name}"):
    """The references to some types and all definitions, with the limits that the service holds input to."""
    needed = [*types, *(BALLOTS if Settings in types else ())]
    references, definitions = msgspec.json.schema_components(needed, ref_template=template)
    for definition in definitions.values():
        if "description" in definition:  # A docstring's sections are about Python.
            definition["description"] = definition["description"].partition("\n\nParameters\n")[0]
    if Duel in needed:
        _limit_ballots(definitions, template)
    if Settings in needed:
        _limit_settings(definitions["Settings"], {"oneOf": references[len(types) :]})
    return references[: len(types)], definitions


def _schema(title, types, shape=lambda only: only):
    references, definitions = _components(types)
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": title, **shape(*references), "$defs": definitions}


def _record(settings, source, *ballots):
    nothing = {"type": "object", "maxProperties": 0}

    def passable(name, content):
        """A worker adds "from" to a record that it passes on."""
        shape = _only(name, content)
        return shape | {"properties": shape["properties"] | {"from": source}}

    return {
        "oneOf": [
            passable("open", settings),
            *ballots,
            passable("ballots", {"type": "array", "items": {"oneOf": ballots}, "maxItems": MAX_BATCH}),
            _only("lines", {"type": "string", "description": "Ballots as JSON Lines."}),
            passable("close", nothing),
            passable("delete", nothing),
        ]
    }


def files():
    """The text of each schema, by file name."""
    schemas = {
        "ballot": _schema(
            "What one voter said, or one precinct reported", SENT, lambda *shapes: {"oneOf": shapes}
        ),
        "settings": _schema("The body that opens a poll", [Settings]),
        "record": _schema("The value of a record in a poll's log", [Settings, Source, *SENT], _record),
        "reply": _schema("The answer to a batch of ballots", [Reply]),
        "result": _schema("Where a poll stands", [Result]),
        "event": _schema("Something that happened to a poll", [Event]),
        "certificate": _schema("What a poll claims about its ballots", [Certificate]),
        "problem": _schema("The answer to a request that failed", [Problem]),
        "refused": _schema("The value of a record on the refused topic", [Refused]),
        "piece": _schema("The value of a record on the state and views topics", [Fragment]),
    }
    return {f"{name}.schema.json": json.dumps(schema, indent=2) + "\n" for name, schema in schemas.items()}


_PROBLEMS = {
    400: "`bad_json`, `too_deep` or `bad_settings`. From a link, also `not_asked` and the faults of a ballot.",
    401: "`unauthorized`: the service has a token, and the request does not bear it. Or the poll is private.",
    403: "`cross_site`: a write from another site's page. `bad_host`: a foreign name, and no token is set.",
    404: "`unknown_poll`, `retired_poll` or `bad_link`.",
    408: "`timeout`: the body stalled, and none of it was taken.",
    409: "`conflict`: other settings, a deleted poll's id, deleting an open poll, or inviting to a closed one.",
    410: "`closed`: the link's poll has been closed or deleted.",
    413: "`too_large`.",
    429: "`too_many_polls`: by their number, or for want of memory.",
    503: "`busy` or `unavailable`. A write may or may not have taken effect.",
}


def _content(description, schema, others=None):
    """A body in JSON, unless `schema` is None, and in `others`: media types and what their text holds."""
    media = {} if schema is None else {"application/json": {"schema": schema}}
    for name, text in (others or {}).items():
        media[name] = {"schema": {"type": "string", "description": text}}
    return {"description": description, "content": media}


def _array(items):
    return {"type": "array", "items": items}


def _read(name, summary, answers, *problems):
    refusals = {status: {"$ref": f"#/components/responses/{status}"} for status in (403, *problems)}
    responses = {str(status): answer for status, answer in sorted((answers | refusals).items())}
    return {"operationId": name, "summary": summary, "responses": responses}


def _write(name, summary, answers, *problems, body=None):
    operation = _read(name, summary, answers, 401, 503, *problems) | {"security": _TOKEN}
    return operation | ({"requestBody": body | {"required": True}} if body else {})


def _poll_paths(settings, result, reply, event, certificate, pair, standing_row, table, ballot):
    standing = _content("Where the poll stands.", result)
    batch = _content(
        "The body is read the same whatever its content type.",
        {"oneOf": [ballot, _array(ballot) | {"maxItems": MAX_BATCH}]},
        {"application/jsonl": "One ballot a line."},
    )
    events = _content(
        "In order, from `opened`.",
        _array(event),
        {"text/event-stream": "Each has the event's id in `id:` and its JSON in `data:`."},
    )
    resume = {
        "name": "Last-Event-ID",
        "in": "header",
        "description": "A stream starts after this event.",
        "schema": {"type": "string"},
    }
    everything = {
        "name": "all",
        "in": "query",
        "description": "Every accepted ballot, late ones too.",
        "schema": {"type": "boolean"},
    }
    opened = {200: _content("The same poll exists.", result), 201: _content("The poll is new.", result)}
    wanted = _content("The candidates and the settings.", settings)
    receipt = {200: _content("The ballots are durable. A bad one is refused alone.", reply)}
    exported = _content(
        "The counted ballots in order, without ids, and late ones as far as a drift among them.",
        None,
        {"application/jsonl": "One ballot a line."},
    )
    sent = _content("Each with its id.", None, {"application/jsonl": "One ballot a line."})
    claims = {200: _content("What the poll claims so far.", certificate)}
    advice = {
        200: _content(
            "Pairs by their share, and none once the poll has ended; or precincts in the drawn order.",
            _array(pair),
        )
    }
    shown = {200: _content("All but `prior`.", settings)}
    return {
        "": {
            "put": _write("openPoll", "Open a poll", opened, 400, 408, 409, 413, 429, body=wanted),
            "get": _read("getResult", "One result", {200: standing}, 404, 503),
            "delete": _write("deletePoll", "Retire an ended poll", {204: {"description": "Done."}}, 404, 409),
        },
        "/ballots": {
            "post": _write("sendBallots", "Count ballots", receipt, 400, 404, 408, 413, body=batch),
            "get": _write("exportBallots", "Export the counted ballots", {200: exported}, 400, 404)
            | {"parameters": [everything]},
        },
        "/sent": {"get": _write("getSent", "The ballots whose ids `send` made", {200: sent}, 404)},
        "/certificate": {"get": _read("getCertificate", "A poll's certificate", claims, 404, 503)},
        "/standings": {
            "get": _read(
                "getStandings",
                "The standings",
                {200: _content("Best first.", _array(standing_row))},
                404,
                503,
            )
        },
        "/margins": {
            "get": _read(
                "getMargins",
                "The margins, with intervals",
                {200: _content("Of more than 64 candidates, among the first 12.", table)},
                404,
                503,
            )
        },
        "/next": {
            "get": _read(
                "getNextPairs", "The pairs most worth asking, or the precincts to fetch", advice, 404, 503
            )
        },
        "/close": {"post": _write("closePoll", "End a poll", {200: standing}, 404)},
        "/settings": {"get": _read("getSettings", "A poll's settings", shown, 404, 503)},
        "/events": {
            "get": _read("getEvents", "A poll's events", {200: events}, 404, 503) | {"parameters": [resume]}
        },
    }


def _link_paths(invite, invitations, prompt, reply, ballot):
    page = {"text/html": "The respondent's page."}
    answer = _content(
        "One ballot without a weight or a stratum. Pairs that it leaves out are ties.",
        ballot,
        {"application/x-www-form-urlencoded": "The page's form, which gets a page in reply."},
    )
    asked = {200: _content("JSON for `Accept: application/json`.", prompt, page)}
    taken = {
        200: _content("The answer is durable. A second one is a duplicate, and changes nothing.", reply, page)
    }
    made = {200: _content("New links.", invitations)}
    wanted = _content("What the links ask.", invite)
    inviting = {
        "post": _write("invite", "Make respondents' links", made, 400, 404, 408, 409, 413, body=wanted)
    }
    return inviting, {
        "parameters": [{"name": "token", "in": "path", "required": True, "schema": {"type": "string"}}],
        "get": _read("getPrompt", "What a link asks", asked, 404, 410, 503),
        "post": _read("answer", "Answer a link", taken, 400, 404, 408, 410, 413, 503)
        | {"requestBody": answer | {"required": True}},
    }


def _maybe_private(operations):
    """A private poll is shown only with the token."""
    refusal = {"401": {"$ref": "#/components/responses/401"}}
    return {
        method: one | {"responses": dict(sorted((one["responses"] | refusal).items())), "security": _TOKEN}
        for method, one in operations.items()
    }


def openapi():
    """The text of the OpenAPI file."""
    (problem, settings, result, reply, event, certificate, pair, precinct, row, table, *shapes), schemas = (
        _components(
            [
                Problem,
                Settings,
                Result,
                Reply,
                Event,
                Certificate,
                NextPair,
                NextPrecinct,
                Standing,
                MarginTable,
                *SENT,
            ],
            "#/components/schemas/{name}",
        )
    )
    poll_id = {"type": "string", "pattern": "^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"}
    of_a_poll = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": poll_id}]}
    polls = _poll_paths(
        settings,
        result,
        reply,
        event,
        certificate,
        {"oneOf": [pair, precinct]},
        row,
        table,
        {"oneOf": shapes},
    )
    of_links, more = _components([Invite, Invitations, Prompt], "#/components/schemas/{name}")
    polls["/invitations"], vote = _link_paths(*of_links, reply, {"oneOf": shapes[:3]})
    fine = {200: _content("It is.", _only("status", {"type": "string"}))}
    metrics = {
        200: _content(
            "Those of private polls only with the token.",
            None,
            {"text/plain": "The text format of Prometheus."},
        )
    }
    document = {
        "openapi": "3.1.0",
        "info": {"title": "ballot-monitor", "version": __version__},
        "servers": [{"url": "http://127.0.0.1:8750"}],
        "paths": {
            "/polls": {
                "get": _read(
                    "getResults",
                    "All results",
                    {200: _content("By id. Private polls only with the token.", _array(result))},
                    503,
                )
            },
            **{
                f"/polls/{{id}}{end}": of_a_poll | _maybe_private(operations)
                for end, operations in polls.items()
            },
            "/vote/{token}": vote,
            "/metrics": {"get": _read("getMetrics", "Prometheus metrics", metrics)},
            "/healthz": {"get": _read("getHealth", "Whether the process is alive", fine)},
            "/readyz": {"get": _read("getReadiness", "Whether it is ready to count", fine, 503)},
        },
        "components": {
            "schemas": schemas | more,
            "responses": {str(status): _content(words, problem) for status, words in _PROBLEMS.items()},
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "description": "BALLOT_MONITOR_TOKEN, if set."}
            },
        },
    }
    return json.dumps(document, indent=2) + "\n"


if __name__ == "__main__":
    for name, text in (files() | {"openapi.json": openapi()}).items():
        (FOLDER / name).write_text(text, encoding="utf-8")
