import json
import re

from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from monitor.stream import EmbeddedService
from monitor.web.metrics import Metrics
from monitor.web.routes import application
from schemas import generate
from tests.service import NAMES, rankings

TEXT = (generate.FOLDER / "openapi.json").read_text(encoding="utf-8")
API = json.loads(TEXT)
OPERATIONS = {
    (method, path) for path, item in API["paths"].items() for method in item.keys() - {"parameters"}
}


def test_the_openapi_file_is_neither_stale_nor_invalid():
    assert generate.openapi() == TEXT, "run python schemas/generate.py"
    validate(API)


async def test_no_route_is_undescribed_or_invented(tmp_path):
    metrics = Metrics()
    async with EmbeddedService.running(tmp_path, metrics) as service:
        routes = application(service, metrics).router.routes()
        service.stop()
    assert {
        (route.method.lower(), route.resource.canonical)
        for route in routes
        if route.method != "HEAD" and not route.handler.__module__.startswith("monitor.web.page")
    } == OPERATIONS


async def test_no_real_answer_departs_from_its_description(http):
    def conforms(value, content):
        schema = content["application/json"]["schema"] | {"components": API["components"]}
        Draft202012Validator(schema).validate(value)

    (link,) = (await (await http.post("/polls/p/invitations")).json())["links"]
    names = {"id": "p", "token": link.rpartition("/")[2]}
    reads = [("get", path.format(**names), None) for method, path in OPERATIONS if method == "get"]
    requests = [
        *[("put", "/polls/q", {"candidates": names}) for names in (NAMES, NAMES, NAMES[:2])],
        ("put", "/polls/r", {"candidates": ["Alder", "Alder"]}),
        ("post", "/polls/p/ballots", [*rankings(500), {"ranking": ["Oak"]}]),
        *[("post", "/polls/p/invitations", {"count": 2, "pairs": pairs}) for pairs in (2, 7)],
        *[("post", f"/vote/{names['token']}", {"ranking": [name]}) for name in ("Oak", "Elm", "Elm")],
        *reads,
        ("delete", "/polls/q", None),
        ("post", "/polls/p/close", None),
        ("delete", "/polls/p", None),
        *reads,
    ]
    statuses = set()
    for method, path, body in requests:
        described = re.sub(r"^/polls/\w", "/polls/{id}", path).replace(names["token"], "{token}")
        operation = API["paths"][described][method]
        response = await http.request(method, path, json=body, headers={"Accept": "application/json"})
        statuses.add(response.status)
        if body is not None and response.ok:
            conforms(body, operation["requestBody"]["content"])
        answer = operation["responses"][str(response.status)]
        if "$ref" in answer:
            answer = API["components"]["responses"][str(response.status)]
        if response.content_type == "application/json":
            conforms(await response.json(), answer["content"])
        else:
            assert response.status == 204 or response.content_type in answer["content"]
    assert statuses == {200, 201, 204, 400, 404, 409, 410}
