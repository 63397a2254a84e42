- name: other staff cannot enter
  claims: {sub: sam, groups: [sales]}
  tool: get_ticket
  expect: denied.claims
- name: support reads tickets
  claims: &support {sub: alice, groups: [support]}
  tool: get_ticket
  expect: allowed
- name: support cannot export the ledger
  claims: *support
  tool: export_ledger
  expect: denied.claims
- name: support refunds up to 100
  claims: *support
  tool: refund
  arguments: {amount: 100, currency: EUR}
  expect: allowed
- name: and no more
  claims: *support
  tool: refund
  arguments: {amount: 100.01, currency: EUR}
  expect: denied.arguments
- name: finance refunds any amount
  claims: {sub: bob, groups: [finance]}
  tool: refund
  arguments: {amount: 5000, currency: EUR}
  expect: allowed
