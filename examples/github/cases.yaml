- name: a contractor reads
  claims: &contractor {sub: carl, groups: [eng, contractors], scope: "github:read github:write"}
  tool: get_file_contents
  arguments: {owner: acme, repo: api, path: README.md}
  expect: allowed.token
- name: but not another repository
  claims: *contractor
  tool: get_file_contents
  arguments: {owner: acme, repo: payroll, path: README.md}
  expect: denied.arguments
- name: and cannot write, though he is an engineer too
  claims: *contractor
  tool: create_branch
  arguments: {owner: acme, repo: api, branch: agent/carl/fix}
  expect: denied.claims
- name: a suspended user cannot even read
  claims: {sub: sam, groups: [eng, suspended], scope: "github:read"}
  tool: list_issues
  arguments: {owner: acme, repo: api}
  expect: denied.claims
- name: nor can one whose token has no groups
  claims: {sub: sam, scope: "github:read"}
  tool: list_issues
  arguments: {owner: acme, repo: api}
  expect: denied.claims
- name: an engineer steps up to write
  claims: {sub: alice, groups: [eng], scope: "github:read"}
  tool: create_branch
  arguments: {owner: acme, repo: api, branch: agent/alice/fix}
  expect: denied.insufficient_scope
- name: and then pushes to a branch of her own
  claims: &engineer {sub: alice, groups: [eng], scope: "github:read github:write"}
  tool: push_files
  arguments: &push {owner: acme, repo: api, branch: agent/alice/fix, message: Fix, files: [{path: src/a.rs, content: ""}]}
  expect: allowed.token
- name: five times a minute
  claims: *engineer
  tool: push_files
  arguments: *push
  times: 6
  expect: denied.rate_limit
- name: but not to main
  claims: *engineer
  tool: create_or_update_file
  arguments: {owner: acme, repo: api, branch: main, path: src/a.rs, message: Fix, content: ""}
  expect: denied.arguments
- name: nor a workflow among other files
  claims: *engineer
  tool: push_files
  arguments:
    owner: acme
    repo: api
    branch: agent/alice/fix
    files: [{path: src/a.rs, content: ""}, {path: ./.GitHub/workflows/ci.yml, content: ""}]
  expect: denied.arguments
- name: a model may send null for what it does not use
  claims: *engineer
  tool: create_pull_request
  arguments: {owner: acme, repo: api, head: agent/alice/fix, base: main, title: Fix, reviewers: null}
  expect: allowed.token
- name: nobody deletes a repository
  claims: *engineer
  tool: delete_repository
  arguments: {owner: acme, repo: api}
  expect: denied.rule
