# A signed area behind an unsigned backbone. Summaries cross the border, external routes do not,
# and a default route gives the signed side its way out.
routers:
  inner: ospfsigd
  border: ospfsigd
  frr: {kind: frr, redistribute: true, routes: [198.51.100.0/24]}
  bird: {kind: bird, redistribute: true, routes: [203.0.113.0/24]}
areas:
  1: {signed: true, default_route: 1}
links:
  - {ends: inner border, area: 1}
  - border frr
  - border bird
  - frr bird
