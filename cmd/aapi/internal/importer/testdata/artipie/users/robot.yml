type: sha256
pass: 5e884898
roles:
  - fetchers
permissions:
  adapter_basic_permissions:
    libs:
      - deploy
  docker_repository_permissions:
    images:
      app:
        - pull
        - push
