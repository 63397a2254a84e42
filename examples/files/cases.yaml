- name: anyone searches
  tool: search_docs
  expect: allowed.public
- name: reading needs a sign-in
  tool: read_file
  arguments: {path: /home/alice/a.txt}
  expect: denied.no_token
- name: alice reads her own file
  claims: &reader {sub: alice, scope: "files:read"}
  tool: read_file
  arguments: {path: /home/alice/a.txt}
  expect: allowed.token
- name: but not bob's
  claims: *reader
  tool: read_file
  arguments: {path: /home/bob/a.txt}
  expect: denied.arguments
- name: nor by an argument that the rule does not know
  claims: *reader
  tool: read_file
  arguments: {path: /home/alice/a.txt, paths: [/home/bob/a.txt]}
  expect: denied.arguments
- name: she reads her own file as a resource
  claims: *reader
  uri: file:///home/alice/a.txt
  expect: allowed.token
- name: but not bob's as a resource
  claims: *reader
  uri: file:///home/bob/a.txt
  expect: denied.unlisted
- name: a reader cannot write
  claims: *reader
  tool: write_file
  arguments: {path: /home/alice/a.txt, content: Hello}
  expect: denied.insufficient_scope
- name: a writer can
  claims: &writer {sub: alice, scope: "files:read files:write"}
  tool: write_file
  arguments: {path: /home/alice/a.txt, content: Hello}
  expect: allowed.token
- name: downloads stay within the company
  claims: *writer
  tool: download
  arguments: {url: "https://other.test/report.pdf"}
  expect: denied.arguments
- name: the 11th download in a minute is refused
  claims: *writer
  tool: download
  arguments: {url: "https://wiki.example.com/report.pdf"}
  times: 11
  expect: denied.rate_limit
- name: a tool without a rule is denied
  claims: *writer
  tool: run_command
  expect: denied.unlisted
