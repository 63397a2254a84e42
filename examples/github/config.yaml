# GitHub's MCP server, for two repositories. Everyone reads, and engineers who are no contractors push to branches of their own.
baseline:                                       # holds for every server that you add below, whatever its own rules say
  claims: {groups: {none_of: [suspended]}}
  mcp:
    tools:
      - {name: [delete_repository, fork_repository], deny: true}
resources:
  - resource: https://mcp.example.com/github
    authorization_servers: [https://auth.example.com]
    scopes: [github:read]
    audit: {arguments: [owner, repo, branch, path, /files/*/path], log: warn}
    upstream:
      headers: {authorization: {env: GITHUB_AUTHORIZATION}}  # "Bearer" and a token for those repositories
    mcp:
      denial: auto                              # the model reads why a call was refused
      hide_forbidden: true
      session_secrets: [{env: SESSION_SECRET}]
      tools:
        # These read all that is in the two repositories. `except` on `path` would not stop a commit's diff.
        - name: [get_file_contents, get_commit, list_branches, list_commits, list_issues, issue_read, pull_request_read]
          arguments: {owner: acme, repo: [api, web]}
        - name: create_branch
          scopes: [github:write]
          claims: &writers {groups: {all_of: [eng], none_of: [contractors]}}
          arguments:
            owner: acme
            repo: [api, web]
            branch: &own_branch {matches: "agent/{claim:sub}/*"}
        - name: [create_or_update_file, delete_file]
          scopes: [github:write]
          claims: *writers
          arguments:
            owner: acme
            repo: [api, web]
            branch: *own_branch
            path: &source {under: ., except: [.github, CODEOWNERS, "*.env", "*.env.*"]}
            allow_symlink_write: {one_of: false, optional: true}
          rate_limit: &writes [{requests: 5, per_seconds: 60}, {requests: 100, per_seconds: 86400}]
        - name: push_files
          scopes: [github:write]
          claims: *writers
          arguments:
            owner: acme
            repo: [api, web]
            branch: *own_branch
            files: {max_items: 20}
            /files/*/path: *source
          rate_limit: *writes
        - name: create_pull_request
          scopes: [github:write]
          claims: *writers
          arguments:
            owner: acme
            repo: [api, web]
            head: *own_branch
            reviewers: {absent: true}
