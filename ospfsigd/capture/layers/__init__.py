"""scapy layers for signed LSAs and certified packets. Importing this teaches scapy to dissect them.

As everywhere in scapy, a length, pad or checksum that is None is computed when the packet is built, and
any other value goes out as it is. Nothing here uses ospfsigd.wire, so that each is a check on the other.
"""

from ospfsigd.capture.layers.certified import OSPF_Certified_Hdr, OSPF_Handshake
from ospfsigd.capture.layers.lsas import (
    OSPF_PKLSA,
    SIGNED_LAYERS,
    OSPF_Certificate,
    OSPF_Net_Range,
    OSPF_Signed_Area_Scope_Opaque_LSA,
    OSPF_Signed_AS_Scope_Opaque_LSA,
    OSPF_Signed_External_LSA,
    OSPF_Signed_Link_Scope_Opaque_LSA,
    OSPF_Signed_Network_LSA,
    OSPF_Signed_NSSA_External_LSA,
    OSPF_Signed_Router_LSA,
    OSPF_Signed_SummaryASBR_LSA,
    OSPF_Signed_SummaryIP_LSA,
    Signer,
    signed_copy,
)

__all__ = [
    "OSPF_PKLSA",
    "SIGNED_LAYERS",
    "OSPF_Certificate",
    "OSPF_Certified_Hdr",
    "OSPF_Handshake",
    "OSPF_Net_Range",
    "OSPF_Signed_AS_Scope_Opaque_LSA",
    "OSPF_Signed_Area_Scope_Opaque_LSA",
    "OSPF_Signed_External_LSA",
    "OSPF_Signed_Link_Scope_Opaque_LSA",
    "OSPF_Signed_NSSA_External_LSA",
    "OSPF_Signed_Network_LSA",
    "OSPF_Signed_Router_LSA",
    "OSPF_Signed_SummaryASBR_LSA",
    "OSPF_Signed_SummaryIP_LSA",
    "Signer",
    "signed_copy",
]
