type: plain
pass: *hunter2: [
roles:
  - admin
