# Signed and unsigned areas around one border router. Its `ospfsigctl topology` is the README's picture.
routers:
  border: ospfsigd
  core1: ospfsigd
  core2: ospfsigd
  edge: {kind: ospfsigd, redistribute: true, routes: [198.51.100.0/24]}
  frr: frr
  bird: bird
areas:
  0: {signed: true}
  1: {default_route: 1}
lans:
  - border core1 core2
links:
  - core1 edge
  - core2 edge
  - {ends: border frr, area: 1}
  - {ends: border bird, area: 1}
  - {ends: frr bird, area: 1}
