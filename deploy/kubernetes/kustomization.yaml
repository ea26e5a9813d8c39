apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - worker.yaml
  - dashboard.yaml
  - history.yaml

# Name the image that you built and pushed.
images:
  - name: volsettle
    newName: registry.example.com/volsettle
    newTag: latest

# Its name ends in a hash of the file, so a changed config rolls the pods.
configMapGenerator:
  - name: volsettle
    files:
      - volsettle.toml
