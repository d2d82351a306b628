package cli

// The long help of the commands about route tables.

const routesHelp = `A route file is YAML or JSON, in UTF-8 or UTF-16, with at most 1 MiB, 1,000 paths, and 8 placeholders to a
row. Keys and words may be in any letter case. A row has:

  methods     a list, or any. GET does not imply HEAD. Under any, MOVE and COPY also need every capability
              on remote/*. A CORS preflight passes if the request that it announces has a row.
  path        one or a list, written decoded. {x} captures one segment and may have text beside it, as in
              {repo}.git. One {x...}, anywhere, captures any number, or none.
  query       optional: keys, each with a fixed value, "{x}" or "{x...}". The row does not match if one is
              missing or repeated, in any spelling, or if {x} would be empty. Other keys are ignored.
  resource    under remote/, virtual/, other/ or an upstream's part of admin/. A final /* asks for all that
              is below it.
  capability  read (or pull, download, install), create, write, delete (or remove), or one of:
                create-or-write  either is enough
                by-existence     create if the target is new, else write (or push, publish, deploy, upload)
                by-method        read for GET and HEAD, create for POST, delete for DELETE, else write
                lfs-batch        read, and create or write unless the body asks to download
                none             open to all; the row has no resource
  probe       for by-existence: where HEAD finds the target, if not at the request's own path

A row "include: registry" stands for the built-in rows under /v2/, which container clients need. artifactapi,
plain and packages include a whole table, which matches every request, so put that last.

An observing server passes on a request that matches no row, and counts it as invalid. These get 400, and do
not go on to a later row:

  - an {x} that is just a dot, or holds a slash
  - an encoded slash, except in a final {x...} or after a segment written @{scope}
  - a semicolon, a bare # or a bad escape in the query, if the row has query`

const showRoutesHelp = `TABLE is artifactapi (the default), plain or packages. The first row that matches a request counts, and a
CORS preflight needs nothing. {p} is any rest or none, {id} one segment or none, {name} one segment or
more, and any other placeholder one.

  x/*              a grant that covers all that the pattern matches
  create or write  either is enough
  create / write   create if the target is new, write if it exists
  by method        read for GET and HEAD, create for POST, delete for DELETE, else write`

const needsHelp = `Say which capabilities on which resources a request needs. It asks no server.

An enforcing server answers 414 to a path over 4 KiB, and 400 to:

  - a .. segment in any spelling: %2e%2e, %252e%252e, ..; or ..%3f
  - a backslash, a control character, or bytes that are not UTF-8
  - a bad escape, more than four layers of escapes, or a bare # or space
  - an encoded slash before the end of the repository's name, except in npm's /@scope%2fname
  - a needless escape in the name of a repository to delete
  - a %, ?, # or ; in the decoded path of a blob upload
  - a ; or a bad escape in the query of a blob or manifest upload
  - with packages or a route file, an escaped %, ?, # or ; that would put the path in another row
  - a definition with a name that is empty, only dots, over 255 bytes, or holds one of / \ * { } %

A name that an upstream may decode again or cut short must be allowed under each reading. If the deciding
grant itself holds a %, ?, # or ;, only an exception on another reading refuses it.`
