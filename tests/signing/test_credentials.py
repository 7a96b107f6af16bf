"""Loading each signed area's keys: what is an error, and what is a warning."""

import shutil
from contextlib import chdir

import pytest

from ospfsigd.config.errors import ConfigError
from ospfsigd.signing.loading import load_configuration
from tests.config.texts import assert_only
from tests.trust.command import ISSUE, te

TE1 = "{id: 1, public_key: abr/te.pub}"
TE2 = "{id: 2, public_key: te2/te.pub}"
STAGED = "{id: 1, key_id: 2, public_key: te/te-2.pub, replaces: 1}"
RENEWED = "next_certificate: next/10.255.0.1/router-2.cert"
BACKBONE = "{id: 0, signed: true}"
IMPORTS = "redistribute: [kernel]"
NONE = "{name: d, fallback_authentication: none}"
KEYED = "authentication: {keys: [{id: 1, algorithm: md5, secret: a}]}"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("keys")):
        te("init te --id 1")
        te("init te2 --id 2")
        te("init rsa --id 1 --algorithm rsa-md5")
        for out in "router", "asbr", "abr-asbr":
            routes = "--external any " * ("asbr" in out) + "--summary any" * ("abr" in out)
            te(f"{ISSUE} --out {out} --role {out} {routes}")
        te(f"{ISSUE} --out abr2 --role abr --summary any --algorithm ml-dsa-44")
        te(f"{ISSUE} --out abr --role abr --summary any")
        te(ISSUE.replace(" te ", " te2 ") + " --out second --role abr --summary any")
        te(ISSUE.replace(" te ", " rsa ") + " --out md5")
        te("rotate te --out next")
        te(f"{ISSUE} --out later --role abr --summary any")
        shutil.copytree("abr", "open")
        (folder / "open/router.key").chmod(0o644)
    return folder


def identity(name):
    return f"key: {name}/router.key, certificate: {name}/router.cert"


def area_with(name, trusted=TE1):
    return f"{{id: 1, signed: true, signing: {{{identity(name)}, trusted_entities: [{trusted}]}}}}"


@pytest.fixture
def load(keys):
    def load(
        name="abr", key=None, trusted=TE1, signing="", areas=(BACKBONE,), top="", router_id="10.255.0.1"
    ):
        lines = [
            f"router_id: {router_id}",
            "signing:",
            f"  key: {key or name}/router.key",  # line 3
            f"  certificate: {name}/router.cert",  # 4
            f"  trusted_entities: [{trusted}]",  # 5
            f"  {signing}",  # 6
            top,  # 7
            "areas:",
            *(f"  - {area}" for area in areas),  # 9, 10
        ]
        (keys / "a.yaml").write_text("\n".join(lines))
        return load_configuration(keys / "a.yaml")

    return load


def errors(load, **options):
    with pytest.raises(ConfigError) as caught:
        load(**options)
    return [(problem.line, problem.cause) for problem in caught.value.problems]


def test_areas_with_the_same_files_share_the_same_objects(load):
    areas = (
        BACKBONE,
        "{id: 1, signed: true}",
        "{id: 2, signed: true, signing: {strict_ranges: true}}",
        "id: 3",
    )
    _, credentials, warnings, *_ = load(areas=areas, signing="max_transit_delay: 9")
    assert set(credentials) == {0, 1, 2} and warnings == []
    assert credentials[0] is credentials[1] and credentials[0].identity is credentials[2].identity
    assert [(each.strict_ranges, each.max_transit_delay) for each in credentials.values()][1:] == [
        (False, 9),
        (True, 9),
    ]


def test_an_area_overrides_key_by_key_even_with_a_default(load):
    areas = BACKBONE, "{id: 1, signed: true, signing: {revoked: []}}"
    credentials = load(areas=areas, signing="revoked: [0.0.0.8, {router_id: 0.0.0.9, up_to: 77}]").credentials
    assert (credentials[0].revoked, credentials[1].revoked) == ({8: None, 9: 77}, {})


def test_a_key_and_a_te_for_each_area(load):
    _, credentials, warnings, *_ = load(areas=(BACKBONE, area_with("second", TE2)))
    assert [each.identity.certificate.te_id for each in credentials.values()] == [1, 2] and warnings == []


def test_a_staged_te_key_with_a_new_router_key(load):
    signing = "next_key: later/router.key\n  next_certificate: later/router.cert"
    _, credentials, warnings, *_ = load(trusted=f"{TE1}, {STAGED}", signing=signing)
    assert credentials[0].next_identity.key is not credentials[0].identity.key and warnings == []


ERRORS = [
    ({"key": "router"}, 3, "does not match the certificate"),
    ({"key": "md5"}, 3, "does not match the certificate"),
    ({"key": "absent"}, 3, "no such file"),
    ({"router_id": "10.255.0.2"}, 4, "certificate of router 10.255.0.1"),
    ({"router_id": "10.255.0"}, 1, "four numbers"),
    ({"trusted": TE2}, 4, "key_id 1 of TE 1, which is not in trusted_entities"),
    ({"trusted": "{id: 1, public_key: te2/te.pub}"}, 4, "does not verify"),
    ({"trusted": "{id: 1, public_key: abr/router.cert}"}, 5, "holds a router certificate"),
    ({"trusted": "{id: 1, public_key: abr/te.pub, algorithm: ml-dsa-44}"}, 5, "is ed25519, not ml-dsa-44"),
    ({"trusted": "{id: 1, pubic_key: abr/te.pub}"}, 5, "did you mean `public_key`"),
    ({"trusted": TE1 + ", {id: 3, public_key: rsa/te.pub}"}, 5, "add `algorithm`"),
    ({"trusted": TE1 + ", {id: 3, public_key: rsa/te.pub, algorithm: rsa-md5}"}, 5, "not in `algorithms`"),
    ({"trusted": ""}, 9, "needs, under `signing`: trusted_entities"),
    ({"name": "abr2", "signing": "algorithms: [ed25519]"}, 4, "uses ml-dsa-44"),
    ({"signing": "next_key: abr/router.key"}, 6, "needs a next_certificate"),
    ({"signing": RENEWED}, 6, "key_id 2 of TE 1, which is not in trusted_entities"),
    ({"signing": RENEWED, "trusted": f"{TE1}, {STAGED.replace(', replaces: 1', '')}"}, 6, "not staged"),
    ({"signing": RENEWED, "trusted": f"{TE1}, {STAGED}", "name": "router"}, 3, "router-2.cert"),
    (
        {
            "signing": RENEWED.replace("next/10.255.0.1/router-2", "later/router"),
            "name": "later",
            "trusted": f"{TE1}, {STAGED}",
        },
        6,
        "not newer",
    ),
    ({"areas": (BACKBONE, "{id: 1, signed: true, signing: {key: router/router.key}}")}, 10, "does not match"),
    # RFC 2154 §6
    ({"top": IMPORTS, "areas": (BACKBONE, "id: 1")}, 10, "all its areas or none"),
    ({"top": IMPORTS, "areas": (BACKBONE, "{id: 1, signed: ture}")}, 10, "true or false"),
    ({"top": "originate_default: {}", "areas": (BACKBONE, area_with("abr2"))}, 10, "differ in key"),
    ({"top": IMPORTS, "areas": (BACKBONE, area_with("second", TE2))}, 10, "differ in Trusted Entity"),
    ({"areas": (BACKBONE, area_with("abr-asbr"))}, 10, "has the ASBR role"),
]


@pytest.mark.parametrize(("options", "line", "words"), ERRORS, ids=[case[2] for case in ERRORS])
def test_errors(load, options, line, words):
    assert_only(errors(load, **options), line, words)


def test_faults_in_keys_and_in_settings_come_at_once(load):
    assert [line for line, _ in errors(load, key="router", trusted=TE2, top="log_levl: info")] == [3, 4, 7]


def backbone_with(interfaces):
    return {"areas": [f"{{id: 0, signed: true, interfaces: [{interfaces}]}}"]}


WARNINGS = [
    (
        backbone_with(f"lo, {{name: a, passive: true}}, {{name: b, {KEYED}}}, c, {NONE}"),
        9,
        "interface d takes",
    ),
    (backbone_with("{name: a, authentication: {password: a}}"), 9, "anyone can forge"),
    (
        {
            "areas": (
                BACKBONE,
                "{id: 1, signed: true, virtual_links: [{router_id: 1.1.1.1, authentication: none}]}",
            )
        },
        10,
        "virtual link",
    ),
    (
        {"areas": [f"{{id: 0, signed: true, virtual_links: [{{router_id: 1.1.1.1, {KEYED}}}]}}"]},
        9,
        "no effect in the backbone",
    ),
    ({"areas": (BACKBONE, area_with("abr2"))}, 10, "different keys and both trust TE 1"),
    ({"name": "abr-asbr", "areas": (BACKBONE, "id: 1")}, 10, "§6 advises"),
    ({"name": "router", "areas": (BACKBONE, "id: 1")}, 4, "several areas needs abr"),
    ({"top": IMPORTS}, 4, "imports routes needs asbr"),
    ({"name": "asbr", "top": IMPORTS, "areas": (BACKBONE, "{id: 1, signed: true}")}, 4, "needs abr-asbr"),
    ({"areas": (BACKBONE, "{id: 1, signed: true, type: nssa}")}, 4, "NSSA's border router needs abr-asbr"),
    ({"signing": "revoked: [10.255.0.1]"}, 6, "own certificate"),
    ({"signing": "revoked: [{router_id: 10.255.0.1, up_to: 2100-01-01}]"}, 6, "own certificate"),
    ({"name": "open"}, 3, "readable by others"),
    ({"trusted": f"{TE1}, {STAGED.replace(', replaces: 1', '')}"}, 5, "neither `replaces`"),
    ({"trusted": f"{TE1}, {STAGED}"}, 5, "add next_certificate"),
    ({"trusted": f"{TE1}, {STAGED}", "name": "later"}, 5, "routers that lack it"),
    ({"areas": ["id: 0"]}, 2, "no area has `signed: true`"),
    ({"name": "asbr", "top": IMPORTS, "areas": ["{id: 1, signed: true, type: stub}"]}, 7, "no effect"),
]


@pytest.mark.parametrize(("options", "line", "words"), WARNINGS, ids=[case[2] for case in WARNINGS])
def test_warnings(load, keys, options, line, words):
    (warning,) = load(**options).warnings
    assert warning.startswith(f"{keys / 'a.yaml'}:{line}: ") and words in warning


def test_revoking_ones_own_former_certificates_is_no_cause_for_a_warning(load):
    assert load(signing="revoked: [{router_id: 10.255.0.1, up_to: 2020-01-01}]").warnings == []
