terraform {
  required_providers {
    aapi = { source = "artifactapi/aapi" }
  }
}

# The address and the token come from ARTIFACTAPI_URL and ARTIFACTAPI_TOKEN.
provider "aapi" {}
