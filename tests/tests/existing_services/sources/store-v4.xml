<?xml version="1.0" encoding="utf-8"?>
<edmx:Edmx Version="4.0" xmlns:edmx="http://docs.oasis-open.org/odata/ns/edmx">
  <edmx:DataServices>
    <Schema Namespace="Store" Alias="self" xmlns="http://docs.oasis-open.org/odata/ns/edm">
      <EntityType Name="Basket">
        <Key><PropertyRef Name="Id"/></Key>
        <Property Name="Id" Type="Edm.Int32" Nullable="false"/>
        <Property Name="Owner" Type="Edm.String" MaxLength="20"/>
        <Property Name="Total" Type="Edm.Decimal" Nullable="false"/>
        <Property Name="Opened" Type="Edm.DateTimeOffset"/>
        <Property Name="Token" Type="Edm.Guid"/>
        <Property Name="Seal" Type="Edm.Binary" MaxLength="Max"/>
        <Property Name="Size" Type="self.Size"/>
        <NavigationProperty Name="Lines" Type="Collection(self.Line)">
          <OnDelete Action="Cascade"/>
        </NavigationProperty>
      </EntityType>
      <EntityType Name="Line">
        <Key><PropertyRef Name="BasketId"/><PropertyRef Name="ArticleCode"/></Key>
        <Property Name="BasketId" Type="Edm.Int32" Nullable="false"/>
        <Property Name="ArticleCode" Type="Edm.String" Nullable="false"/>
        <Property Name="Quantity" Type="Edm.Int64" Nullable="false">
          <Annotation Term="Validation.Minimum"><Int>0</Int></Annotation>
        </Property>
        <NavigationProperty Name="Basket" Type="self.Basket">
          <ReferentialConstraint Property="BasketId" ReferencedProperty="Id"/>
        </NavigationProperty>
        <NavigationProperty Name="Article" Type="self.Article">
          <ReferentialConstraint Property="ArticleCode" ReferencedProperty="Code"/>
        </NavigationProperty>
      </EntityType>
      <EntityType Name="Article">
        <Key><PropertyRef Name="Code"/></Key>
        <Property Name="Code" Type="Edm.String" Nullable="false">
          <Annotation Term="Org.OData.Core.V1.Computed"/>
        </Property>
        <Property Name="Version" Type="Edm.Int32" Nullable="false"/>
        <Property Name="SuccessorCode" Type="Edm.String"/>
        <NavigationProperty Name="Successor" Type="self.Article">
          <ReferentialConstraint Property="SuccessorCode" ReferencedProperty="Code"/>
        </NavigationProperty>
      </EntityType>
      <EnumType Name="Size">
        <Member Name="Small"/>
        <Member Name="Large"/>
      </EnumType>
      <EntityContainer Name="Container">
        <EntitySet Name="Baskets" EntityType="self.Basket"/>
        <EntitySet Name="Lines" EntityType="self.Line"/>
        <EntitySet Name="Articles" EntityType="self.Article"/>
        <FunctionImport Name="BasketsOf" Function="self.BasketsOf" EntitySet="Baskets"/>
      </EntityContainer>
      <Annotations Target="self.Basket/Id">
        <Annotation Term="Core.Computed" Bool="true"/>
      </Annotations>
      <Annotations Target="Store.Container/Baskets">
        <Annotation Term="Core.OptimisticConcurrency"><Collection/></Annotation>
      </Annotations>
    </Schema>
  </edmx:DataServices>
</edmx:Edmx>
