"""Why an LSA is not taken. Each reason is a counter, and appears in the log under this name."""

from enum import StrEnum


class Reason(StrEnum):
    MALFORMED = "malformed"
    BAD_CHECKSUM = "bad_checksum"
    TOO_LARGE = "too_large"
    UNKNOWN_TYPE = "unknown_type"
    WRONG_AREA_TYPE = "wrong_area_type"
    SIGNED_MISMATCH = "signed_mismatch"
    ID_MISMATCH = "id_mismatch"
    UNKNOWN_TE = "unknown_te"
    ALGORITHM_NOT_ALLOWED = "algorithm_not_allowed"
    BAD_CERTIFICATION = "bad_certification"
    BAD_SIGNATURE = "bad_signature"
    REVOKED = "revoked"
    OUTRANKED_CERTIFICATE = "outranked_certificate"
    FORMER_KEY = "former_key"
    NO_KEY = "no_key"
    OUT_OF_RANGE = "out_of_range"
    MISSING_ROLE = "missing_role"
    DATABASE_LIMIT = "database_limit"
    ROUTER_LIMIT = "router_limit"
    EXTERNAL_LIMIT = "external_limit"
    HELD_LIMIT = "held_limit"
    SIGNATURE_CHECK_LIMIT = "signature_check_limit"


class Refused(Exception):
    def __init__(self, reason: Reason, detail: str, theirs: str | None = None) -> None:
        self.reason = reason
        self.detail = detail
        self.theirs = theirs  # what the LSA names, where our configuration does not
        self.overtaken = False  # a later key of that router is in use, so this is only a leftover

    def __str__(self) -> str:
        return self.detail
