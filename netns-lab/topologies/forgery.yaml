# The signed square with a faulty router beside r1. It has a valid certificate of its own. Try
#     netns-lab/lab forge faulty alter r4
# and again with `signed: false`.
routers: {r1: ospfsigd, r2: ospfsigd, r3: ospfsigd, r4: ospfsigd, faulty: faulty}
areas:
  0: {signed: true}
links:
  - r1 r2
  - r2 r4
  - {ends: r1 r3, cost: 12}
  - {ends: r3 r4, cost: 12}
  - r1 faulty
